"""The interactive page with many elites, or many genes, in headless Chromium."""

import itertools
import shutil

import numpy as np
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


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on the PATH")
def test_opening_networks(tmp_path, side_by_side, report):
    weights = fastqd.Normal(np.zeros(10_755), 0.02)
    task = fastqd.Task(lambda w: (w[2], w[:2]), weights, [(-0.02, 0.02)] * 2)
    run = fastqd.evolve(task, niches=(32, 32), evaluations=30_000, initial=30_000, seed=0)
    fastqd.plots.explore(run, path := tmp_path / "run.html")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(offline=True)

        def open_it():
            tab.goto(path.as_uri())
            tab.locator("body[data-ready]").wait_for()

        [opening] = side_by_side(open_it)
        shown = tab.locator("#selected").inner_text().split()[0]
    report(f"the page: opening {shown} elites of 10,755 weights", opening, "s", at_most=3)
