#!/usr/bin/env bash
# Runs the tests with the Windows build of Python, under Wine. They take about an hour.
#
# It needs Debian 12's packages wine and wine64, and micromamba. Python, a virtual environment and
# Wine's own files go into FOLDER, which may be used again.
#
# usage: tools/test_on_wine.sh FOLDER [arguments for pytest]
set -euo pipefail
project=$(realpath "$(dirname "$0")/..")
mkdir -p "${1:?name a folder to work in}"
folder=$(realpath "$1")
shift

on_drive() { echo "Z:${1//\//\\}"; }
# Python needs Microsoft's C library, which it brings. A crash must not wait for a debugger.
export WINEDLLOVERRIDES="ucrtbase=n,b;winedbg.exe,mscoree,mshtml="
export WINEPREFIX=$folder/wine WINEDEBUG=-all MPLBACKEND=Agg
WINEPATH="$(on_drive "$folder/python");$(on_drive "$folder/python/Library/bin")"
PYTHONPATH=$(on_drive "$project")
export WINEPATH PYTHONPATH

# Python fails on some kinds of stream that Wine hands it, but not on pipes. An orphan would keep
# the pipe open, so all of this folder's Windows processes are ended with the command.
windows() {
    (trap 'wineserver --kill || true' EXIT; true | wine "$@") 2>&1 | cat
}
python=$folder/venv/Scripts/python.exe

if [ ! -e "$folder/ready" ]; then
    rm -rf "$folder/python" "$folder/venv"
    micromamba create --quiet --yes --prefix "$folder/python" --platform win-64 \
        --channel conda-forge python=3.12
    # The first would hide Lib. The second calls what Wine 8 lacks.
    rm -r "$folder/python/lib" "$folder/python/DLLs/_wmi.pyd"
    windows winecfg -v win10
    windows "$folder/python/python.exe" -m venv "$(on_drive "$folder/venv")"
    # Wine 8 lacks CopyFile2, which pip's builds call too. And Dask waits for ever for a clock that
    # ticks as coarsely as Windows' own.
    cat > "$folder/venv/Lib/site-packages/wine.pth" << 'END'
import _winapi; vars(_winapi).pop('CopyFile2', None)
import time; time.time = lambda exact=time.time: exact() // 2**-6 * 2**-6
END
    windows "$python" -m pip install --quiet --editable "${PYTHONPATH}[test]" pytest-timeout
    # Their libraries do not load under Wine 8, and the tests that need them are skipped.
    windows "$python" -m pip uninstall --quiet --yes dartpy onnxruntime openai
    touch "$folder/ready"
fi

# With one worker of xdist, a test that crashes or runs over does not end the others.
cd "$project"
windows "$python" -m pytest -n 1 --max-worker-restart 100 --timeout 900 -ra "$@"
