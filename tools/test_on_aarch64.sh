#!/usr/bin/env bash
# Runs the kernels' tests and one small search on aarch64 (NEON), emulated by qemu.
#
# It needs Debian 12 with qemu-user-static, a Python with pip, and about half an hour. It installs
# nothing: an arm64 Python and the aarch64 wheels are unpacked into FOLDER, which may be used again.
#
# usage: tools/test_on_aarch64.sh FOLDER
set -euo pipefail
project=$(realpath "$(dirname "$0")/..")
mkdir -p "${1:?name a folder to work in}"
cd "$1"
root=$PWD/root

if [ ! -x "$root/usr/bin/python3.11" ]; then
    mkdir -p lists/partial debs/partial
    touch status
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o "Dir::State::status=$PWD/status"
         -o "Dir::State::lists=$PWD/lists" -o "Dir::Cache=$PWD" -o "Dir::Cache::archives=$PWD/debs")
    "${apt[@]}" update
    "${apt[@]}" install --yes --download-only --no-install-recommends python3.11 libstdc++6 libgomp1
    for package in debs/*.deb; do dpkg-deb --extract "$package" "$root"; done
fi
python3 -m pip install --quiet --target wheels --python-version 3.11 --only-binary :all: \
    --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
    cloudpickle filelock hypothesis numba platformdirs psutil pykdtree pytest scipy threadpoolctl tqdm

export PYTHONPATH=$project:$PWD/wheels NUMBA_CACHE_DIR=$PWD/kernels FASTQD_CACHE_DIR=$PWD/centroids
python=(qemu-aarch64-static -cpu cortex-a72 -L "$root" "$root/usr/bin/python3.11")
"${python[@]}" -m fastqd run arm --niches 500 --evaluations 20k --seed 0 --no-plot
cd "$project"
"${python[@]}" -m pytest -q -p no:cacheprovider -o addopts= -m kernels tests/compiled tests/niches tests/operators tests/search tests/tasks/test_formulas.py
