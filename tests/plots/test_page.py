"""The interactive page, in headless Chromium."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import small_task

import fastqd
from fastqd import Choice, Integer, Real, Task
from fastqd.cli import main
from fastqd.plots import explore, page

playwright = pytest.importorskip("playwright.sync_api")
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs Chromium on the PATH")

SCRIPT, FORMULA = "</script><script>document.body.remove()</script>", "=SUM(A1)"
QUIET = "--disable-quic --disable-background-networking --disable-component-update --disable-sync"


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER, args=QUIET.split())


@pytest.fixture
def opened(browser, folder):
    """Opens a file. Any error in the page, and any request that leaves it, fails the test."""
    tab, faults = browser.new_page(viewport={"width": 1200, "height": 1100}, offline=True), []
    tab.on("pageerror", faults.append)
    tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    tab.on(
        "request", lambda r: r.url.startswith(("file:", "data:", "blob:")) or faults.append(r.url)
    )

    def open_file(name, frame=None):
        tab.goto((folder / name).as_uri())
        (tab.frame_locator(frame) if frame else tab).locator("body[data-ready]").wait_for()
        return tab

    yield open_file
    tab.close()
    assert faults == []


def hostile(p):
    place = {SCRIPT: p["n"], "<b>size</b>": p["rate"]}
    return abs(p["n"] - 3) + p["rate"], place, {"note": f"@{p['n']}", "even": p["n"] % 2 == 0}


@pytest.fixture(scope="module")
def run():
    genes = {
        "n": Integer(1, 4),
        "rate": Real(0.01, 10, log=True),
        FORMULA: Choice([SCRIPT, FORMULA]),
    }
    space = {SCRIPT: Integer(1, 4), "<b>size</b>": Real(0.01, 10, log=True)}
    return fastqd.evolve(
        Task(hostile, genes, space, name=SCRIPT, minimize=True),
        niches=(4, 3),
        evaluations=1000,
        seed=0,
    )


def pointed_at(tab, across, up):
    box = tab.locator("#map .nsewdrag").bounding_box()
    tab.mouse.move(box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"], steps=3)
    playwright.expect(tab.locator("#elite-title")).to_have_text("This elite")
    tab.wait_for_timeout(150)  # Plotly answers a moving pointer only now and then
    return dict(
        zip(*(tab.locator(f"#elite {tag}").all_inner_texts() for tag in ("dt", "dd")), strict=True)
    )


def test_pointing_shows_an_elite_by_name_and_names_stay_text(run, opened):
    run.save("run.npz")
    assert main(["plot", "run.npz", "--out", "run.html"]) == 0
    tab, expected = opened("run.html"), run.archive.nearest([2, 1.0])
    shown = pointed_at(tab, 3 / 8, 5 / 6)
    assert (shown["niche"], shown["n"], shown["note"], shown["even"]) == ("5", "2", "@2", "True")
    assert shown[FORMULA] == run.archive.table()[FORMULA][run.archive.niches == expected.niche][0]
    assert tab.inner_text("#title") == tab.text_content("#map .xtitle") == SCRIPT
    assert tab.text_content("#map .ytitle") == "<b>size</b> (log scale)"
    tab.select_option("#colour", label=FORMULA)
    assert sorted(tab.locator("#map .colorbar text").all_text_contents()) == [
        SCRIPT,
        FORMULA,
        FORMULA,
    ]
    assert (
        "batch_size" in tab.inner_text("#settings")
        and tab.locator("#sizes .scatterlayer path").count()
    )


@pytest.mark.parametrize(
    "niches", [(2, 2), np.array([[0.25, 0.25], [0.75, 0.25], [0.25, 0.75], [0.75, 0.75]])]
)
def test_a_click_opens_a_front_and_another_shows_an_elite(niches, opened):
    aims = {SCRIPT: "max", "<b>cost</b>": "min", "hypervolume": "max"}
    task = Task(
        lambda x: ([x[2], x[2] + x[0], x[3]], x[:2]), [(0, 1)] * 4, [(0, 1)] * 2, objectives=aims
    )
    run = fastqd.evolve(task, niches=niches, front_size=4, evaluations=300, seed=0)
    explore(run, "run.html")
    tab, front = opened("run.html"), run.archive.front([0.75, 0.25])
    assert tab.locator("#table th").all_inner_texts()[:5] == ["niche", "hypervolume_", *aims]
    assert tab.locator("#front .point").count() == len(run.archive.front())
    assert tab.text_content("#front .ytitle") == "<b>cost</b> (lower is better)"

    tab.select_option("#colour", label="<b>cost</b> (lower is better)")
    colours = tab.evaluate("(({z, marker}) => z?.flat() ?? marker.color)(byId('map').data[0])")
    table = pd.DataFrame(run.archive.table())
    assert sorted(colours) == sorted(table.groupby("niche")["<b>cost</b>"].min())

    pointed_at(tab, *front.descriptors[front.fitness[:, 1].argmin()])
    tab.mouse.down()
    tab.mouse.up()
    title = f"The front of niche {front.niches[0]}: {len(front)} selected"
    playwright.expect(tab.locator("#front-title")).to_have_text(title)
    boxes = (point.bounding_box() for point in tab.locator("#front .point").all())
    box = max(boxes, key=lambda box: box["x"])
    tab.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=50)
    playwright.expect(tab.locator("#elite dd").nth(2)).to_have_text(f"{front.fitness[0, 0]:.5g}")
    tab.click("#all-niches")
    assert tab.locator("#front .point").count() == len(run.archive.front())


def test_filters_act_on_map_table_and_download_together(run, opened):
    explore(run, "run.html")
    tab, table = opened("run.html"), pd.DataFrame(run.archive.table())
    tab.select_option("#add-filter", label="rate")
    tab.get_by_label("rate from").fill("0.05")
    tab.select_option("#add-filter", label="even")
    tab.get_by_label("even", exact=True).select_option("True")
    expected = table[(table.rate >= 0.05) & table.even].sort_values("rate", ascending=False)
    assert tab.inner_text("#selected") == "4 of 12 elites selected"
    assert (
        tab.evaluate(
            "document.getElementById('map').data[0].z.flat().filter(v => v !== null).length"
        )
        == 4
    )
    for _ in range(2):
        tab.get_by_role("columnheader", name="rate").click()
    assert tab.locator("tbody td:first-child").all_inner_texts() == list(map(str, expected.niche))
    with tab.expect_download() as download:
        tab.click("#download")
    found = pd.read_csv(download.value.path(), float_precision="round_trip")
    assert found.rate.tolist() == expected.rate.tolist()
    assert (
        set(found[f"'{FORMULA}"]) <= {SCRIPT, f"'{FORMULA}"}
        and found.note.str.startswith("'@").all()
    )
    tab.get_by_label("Remove the filter on even").click()
    assert tab.inner_text("#selected") == "8 of 12 elites selected"


def test_a_large_archive_is_thinned_and_says_so(opened, monkeypatch):
    monkeypatch.setattr(page, "MOST_ELITES", 3000)
    archive = fastqd.evolve("arm", seed=0).archive
    explore(archive, "run.html")
    tab = opened("run.html")
    assert "only 3,000 of the elites" in tab.inner_text("#overview")
    assert tab.inner_text("tbody td") == str(archive.best().niche)
    assert float(pointed_at(tab, 0.75, 0.5)["Tip x"]) == pytest.approx(0.5, abs=0.06)


@pytest.mark.filterwarnings("ignore:the archive is empty")
def test_an_empty_archive_and_a_single_descriptor(opened):
    explore(
        fastqd.evolve(small_task(lambda x: np.nan), niches=(3, 3), evaluations=1000), "empty.html"
    )
    assert "all 1,000 evaluations failed" in opened("empty.html").inner_text("#concerns")
    explore(
        fastqd.evolve(Task(lambda x: (x[0], x), [(0, 1)], [(0, 1)]), niches=9, evaluations=1000),
        "line.html",
    )
    assert opened("line.html").locator("#map .point").count() == 9


def test_a_notebook_shows_it_inline(run, opened, folder):
    (folder / "cell.html").write_text(explore(run)._repr_html_(), "utf-8")
    assert opened("cell.html", "iframe").frame_locator("iframe").locator("tbody tr").count() == 12


def test_choices_sort_as_numbers_and_the_download_reads_back(opened):
    genes = {"size": Choice([0.5, 1, 2, 10, 100]), "é": Choice([None, 10, 2, "2", -1e-7])}
    rows = [[0.5, None], [100, 2], [10, 10], [2, "2"], [1, -1e-7]]
    search = fastqd.MapElites(genes, [(0, 1)], niches=fastqd.Grid(5))
    search.tell(-np.arange(5), np.linspace(0, 1, 5), solutions=rows)
    explore(search.result(), "run.html")
    tab = opened("run.html")
    with tab.expect_download() as download:
        tab.click("#download")
    assert download.value.path().read_bytes().startswith(b"\xef\xbb\xbf")
    again = fastqd.MapElites(genes, [(0, 1)], niches=fastqd.Grid(5), initial=download.value.path())
    assert [list(solution.values()) for solution in again.ask()] == rows
    for name, place, expected in (
        ("size", 4, ["0.5", "1", "2", "10", "100"]),
        ("é", 5, ["-1e-07", "2 (int)", "10", "2 (str)", "None"]),
    ):
        tab.get_by_role("columnheader", name=name).click()
        assert tab.locator(f"tbody td:nth-child({place})").all_inner_texts() == expected


def test_long_texts_keep_their_lines_and_categories_name_the_axis(opened):
    def grow(parent, mate, rng):
        return f'{parent.solution}\n  print("{SCRIPT}", {rng.integers(9)})'

    def lines(text):
        return len(text), (min(text.count("\n"), 9), ["<b>even</b>", "odd"][int(text[-2]) % 2])

    places = {"lines": Integer(0, 9), "kind": Choice(["odd", "<b>even</b>"])}
    task = Task(lines, fastqd.Objects(grow), places)
    run = fastqd.evolve(task, niches=(10, 2), initial=["=f(0)"], batch_size=10, evaluations=300)
    explore(run, "run.html")
    tab = opened("run.html")
    assert tab.locator("dd.long").inner_text() == run.archive.best().solution
    assert tab.locator("#map .ytick text").all_text_contents() == ["odd", "<b>even</b>"]
    tab.locator("#add-filter").select_option(label="solution")
    tab.get_by_label("solution contains").fill(", 3)")
    with tab.expect_download() as download:
        tab.locator("#download").click()
    found = pd.read_csv(download.value.path())["solution"]
    assert sorted(found) == sorted(f"'{s}" for s in run.archive.solutions if ", 3)" in s)


def test_with_thousands_of_genes_all_elites_stay(opened):
    genes = {"w": fastqd.Normal(np.zeros(9000), 1), "rate": (0, 1)}
    task = Task(lambda p: (0, p["rate"]), genes, [(0, 1)])
    run = fastqd.evolve(task, niches=(400,), initial=1500, evaluations=1500, seed=0)
    explore(run, "run.html")
    tab = opened("run.html")
    assert f"of {len(run.archive)} elites" in tab.locator("#selected").inner_text()
    assert "100 of the 9,001 genes" in tab.locator("#overview").inner_text()
    assert tab.locator("th").last.inner_text() == "rate"
