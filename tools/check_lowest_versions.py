"""Runs the tests in a new environment that has the lowest allowed version of each dependency.

usage: python tools/check_lowest_versions.py [arguments for pytest]
"""

import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

PROJECT = Path(__file__).parents[1]


def lowest_versions():
    """`numpy>=2.2` becomes `numpy==2.2`. Markers and upper bounds stay."""
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text("utf-8"))["project"]
    for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
        versions, semicolon, marker = requirement.partition(";")
        yield versions.replace(">=", "==") + semicolon + marker


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = [str(Path(folder, "bin", "python")), "-m"]
        install = ["pip", "install", "--quiet", "--editable", ".[test]", *lowest_versions()]
        subprocess.run(python + install, cwd=PROJECT, check=True)
        sys.exit(subprocess.run([*python, "pytest", "-q", *sys.argv[1:]], cwd=PROJECT).returncode)
