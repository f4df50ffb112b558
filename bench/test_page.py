"""The interactive page with 10,000 elites of 100 genes, in headless Chromium."""

import itertools
import shutil

import pytest

import fastqd

playwright = pytest.importorskip("playwright.sync_api")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on the PATH")
def test_opening_and_filtering(tmp_path, side_by_side, report):
    fastqd.plots.explore(
        fastqd.evolve("schwefel", evaluations=1e6, seed=0), path := tmp_path / "run.html"
    )
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab, limits = browser.new_page(offline=True), itertools.count(-200)

        def open_it():
            tab.goto(path.as_uri())
            tab.locator("body[data-ready]").wait_for()

        def filter_it():
            tab.locator(".filter input").first.fill(str(next(limits)))
            tab.evaluate("new Promise(requestAnimationFrame)")

        opening, filtering = side_by_side(open_it, filter_it)
    report("the page: opening 10,000 elites of 100 genes", opening, "s", at_most=3)
    report("the page: answering a filter", filtering, "s", at_most=0.3)
