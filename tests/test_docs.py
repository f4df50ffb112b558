"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import fastqd
from fastqd.cli import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    """`python` and `sh` blocks run; `bash` is for what is slow or needs other machines."""
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def fetch_the_sentence_model():
    hub = pytest.importorskip("huggingface_hub")
    pytest.importorskip("onnxruntime")
    try:
        for name in "tokenizer.json", "onnx/model_quantized.onnx":
            hub.hf_hub_download("Xenova/all-MiniLM-L6-v2", name)
    except OSError as error:
        pytest.skip(f"the sentence model cannot be downloaded: {error}")


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, folder):
    if page.name == "tutorial-texts.md":
        fetch_the_sentence_model()
    if page.name == "hexapod.md":
        pytest.importorskip("dartpy")
    if page.name == "gradients.md" and not importlib.util.find_spec("jax"):
        pytest.skip("its example needs JAX, which is no dependency of fastqd")
    script = []
    for language, code in blocks(page):
        if saved_as := re.match(r"# (\w+\.py)\n", code):
            (folder / saved_as[1]).write_text(code, "utf-8")
        if language == "python":
            script.append(code)
        else:  # one line at a time, so that the shell of Windows can run them too
            for line in code.replace("\\\n", "").splitlines():
                script.append(f"__import__('subprocess').run({line!r}, shell=True, check=True)")
    (folder / "page.py").write_text("\n".join(script), "utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, "page.py"], env=environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_has_every_public_name_and_flag():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = [n for m in (fastqd, fastqd.operators, fastqd.tasks, fastqd.plots) for n in m.__all__]
    for command, parser in build_parser()._subparsers._group_actions[0].choices.items():
        names += [command, *(flag for flag in parser._option_string_actions if flag != "-h")]
    assert [name for name in names if not re.search(rf"[`. ]{name}\b", reference)] == []
