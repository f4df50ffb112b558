"""The interactive page, in headless Chromium."""

import json
import re
import warnings

import browsing
import numpy as np
import pandas as pd
import pytest
from browsing import FORMULA, LONG_NAME, MARKUP, SCRIPT, expect, panel, press, ranges, spot_of
from matplotlib.figure import Figure
from support import small_task

import fastqd
from fastqd import Choice, Integer, Real, Task
from fastqd.cli import main
from fastqd.plots import explore, page

pytestmark = browsing.needs_chromium


@pytest.fixture(scope="module")
def tabs():
    """A desktop's and a phone's. A new tab for each test would take most of the time."""
    with (
        browsing.chromium() as browser,
        browsing.new_tab(browser) as desktop,
        browsing.new_tab(browser, 390) as phone,
    ):
        yield desktop, phone


@pytest.fixture
def opened(tabs, folder):
    """Opens a file."""

    def open_file(name, frame=None):
        return browsing.visit(tabs[0], folder / name, 1400, frame)

    yield open_file
    browsing.assert_no_faults(tabs[0])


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
    tab.mouse.move(*browsing.spot(tab, across, up), steps=3)
    expect(tab.locator("#elite-title")).to_have_text("This elite")
    tab.wait_for_timeout(150)  # Plotly answers a moving pointer only now and then
    return panel(tab)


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
        and tab.locator("#curve-0 .scatterlayer path").count()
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
    assert tab.locator("#table th").all_inner_texts()[:5] == [
        "niche",
        "Hypervolume of the niche",
        SCRIPT,
        "<b>cost</b> (lower is better)",
        "hypervolume",
    ]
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
    expect(tab.locator("#front-title")).to_have_text(title)
    tab.locator("#front").scroll_into_view_if_needed()
    boxes = (point.bounding_box() for point in tab.locator("#front .point").all())
    box = max(boxes, key=lambda box: box["x"])
    tab.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=50)
    expect(tab.locator("#elite dd").nth(2)).to_have_text(str(front.fitness[0, 0]))
    tab.click("#release")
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
    monkeypatch.setattr(page.elites, "MOST_ELITES", 3000)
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
    frame = opened("cell.html", "iframe").frame_locator("iframe")
    assert frame.locator("tbody tr").count() == 12
    frame.locator("tbody tr").first.click()
    frame.locator("#copy").click()
    expect(frame.locator("#copied")).to_have_text("Copied.")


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


def test_inactive_genes_are_blank_and_their_elites_stay_on_the_map(opened):
    when = {"kind": "tree"}
    genes = {
        "kind": Choice(["line", "tree"]),
        "depth": Integer(1, 9, when=when),
        "split": Choice(["gini", "entropy"], when=when),
    }
    task = Task(lambda p: (p.get("depth", 0), [p["kind"] == "tree", 0]), genes, [(0, 1)] * 2)
    explore(fastqd.evolve(task, niches=(2, 1), evaluations=19, initial=19, seed=0), "run.html")
    tab = opened("run.html")
    tab.select_option("#colour", label="depth")
    shown = pointed_at(tab, 0.25, 0.5)
    assert (shown["kind"], shown["depth"], shown["split"]) == ("line", "", "")
    tab.select_option("#add-filter", label="split")
    tab.get_by_label("split", exact=True).select_option("(blank)")
    assert tab.locator("tbody td").all_inner_texts()[-3:] == ["line", "", ""]
    assert "depth: whole numbers from 1 to 9; when kind = tree" in tab.inner_text("#settings")


def test_a_zoom_shows_each_cell_of_a_fine_grid(opened):
    search, places = fastqd.MapElites([(0, 1)], [(0, 1)] * 2, niches=(400, 1)), np.arange(400) / 400
    search.tell(places, np.column_stack([places + 1e-3, places]), solutions=places[:, None])
    explore(search.result(), "run.html")
    tab = opened("run.html")
    (low, high), _ = browsing.zoom(tab)
    [shown] = tab.evaluate("byId('map').data[0].z")
    assert shown == places[int(low * 400) : int(high * 400) + 1].tolist()


def embedded(x):
    return -x.var(), np.sin(np.random.default_rng(0).normal(size=(16, 4)) @ x), {"dollars": 0.5}


def test_an_embedding_is_shown_as_a_projection_beside_what_was_spent(opened):
    task = Task(embedded, [(0, 1)] * 4, fastqd.Embedding(16))
    run = fastqd.evolve(task, niches=50, evaluations=200, budget={"dollars": 500}, seed=0)
    explore(run, "run.html")
    tab = opened("run.html")
    assert tab.locator("#map .point").count() == 50
    assert "projection of 16 numbers" in tab.inner_text("#map-note")
    assert tab.text_content("#map .xtitle").startswith("Principal component 1")
    assert "Spent, dollars\n100 of 500" in tab.inner_text("#figures")
    assert tab.text_content("#curve-0 .ytitle") == "Spacing"


def test_the_colour_bar_says_where_it_clips_and_long_settings_are_whole(opened):
    names = [f"choice number {k}" for k in range(200)]
    task = Task(
        lambda p: (p["x"] if p["x"] > 0.1 else -1e6, p["x"]),
        {"x": (0, 1), "name": Choice(names)},
        [(0, 1)],
    )
    run = fastqd.evolve(task, niches=(10,), evaluations=300, seed=0)
    explore(run, "run.html")
    tab = opened("run.html")
    for width in 390, 860, 1400:
        tab.set_viewport_size({"width": width, "height": 850})
        expect(tab.locator("#map .colorbar text").first).to_have_text(re.compile(r"≤ 0\.[12]"))
        assert ", ".join(map(repr, names)) in tab.inner_text("#settings")
        assert tab.locator("th").nth(2).inner_text() == tab.text_content("#map .xtitle")


@pytest.fixture(scope="module")
def awkward():
    with warnings.catch_warnings(action="ignore"):  # of the descriptors beyond their bounds
        return fastqd.evolve(browsing.TASK, evaluations=300, **browsing.OPTIONS)


@pytest.fixture(scope="module", params=[390, 860, 1400])
def wide_tab(request, tabs, awkward, tmp_path_factory):
    explore(awkward, path := tmp_path_factory.mktemp("page") / "run.html")
    tab = browsing.visit(tabs[request.param == 390], path, request.param)
    return tab, tab.evaluate("JSON.stringify(view)")


@pytest.fixture
def tab(wide_tab):
    """The awkward run as it opens, at each width."""
    tab, view = wide_tab
    tab.mouse.move(0, 0)
    again = "Object.assign(view, JSON.parse(text)); chosen = pointed = null; scrollTo(0, 0)"
    tab.evaluate(f"text => {{ {again}; drawControls(); select(); }}", view)
    yield tab
    browsing.assert_no_faults(tab)


def ranked(run):
    return pd.DataFrame(run.archive.table()).sort_values("fitness", ascending=False)


def marks(tab):
    return tab.evaluate(
        "byId('map').data.filter(t => t.name == 'chosen').map(t => [...t.x, ...t.y])"
    )


def test_a_chosen_elite_stays_is_marked_and_can_be_copied(tab, awkward):
    best, other = (row for _, row in ranked(awkward).iloc[[2, 0]].iterrows())
    press(tab, spot_of(tab, (best.x, best.y)))
    expect(tab.locator("#elite-title")).to_have_text("The chosen elite")
    tab.mouse.move(*spot_of(tab, (other.x, other.y)), steps=3)
    tab.locator("tbody tr").last.hover()
    tab.click("#copy")
    assert json.loads(tab.evaluate("navigator.clipboard.readText()")) == best.to_dict()
    tab.click("#copy-solution")
    assert tab.evaluate("navigator.clipboard.readText()").splitlines() == best.solution.splitlines()
    assert marks(tab)[0] == [best.x, best.y]
    tab.click("#release")
    assert marks(tab) == []


def test_the_keyboard_sorts_and_chooses(tab, awkward):
    by_x = ranked(awkward).sort_values("x", kind="stable")
    tab.locator("th button").nth(1).focus()
    for key in "Tab", "Enter", *["Tab"] * 6, "ArrowDown", "Enter":
        tab.keyboard.press(key)
    assert tab.locator("tbody button").all_inner_texts() == list(map(str, by_x.niche[:20]))
    assert tab.locator("tr[aria-current] button").inner_text() == str(by_x.niche.iloc[1])
    tab.locator("#map").press("ArrowRight")
    assert marks(tab)[0][0] > by_x.x.iloc[1]
    tab.keyboard.press("Escape")
    assert marks(tab) == []


def test_elites_beyond_the_bounds_are_on_the_map(tab, awkward):
    places, (low, high) = awkward.archive.descriptors[:, :2], np.transpose(ranges(tab))
    assert (places > 1).any() and ((low < places) & (places < high)).all()
    assert tab.locator("#map .point:visible").count() == len(places)


def test_a_reset_shows_the_new_axes_and_back_keeps_the_view(tab):
    tab.select_option("#up", label="z")
    whole, zoomed = ranges(tab), browsing.zoom(tab)
    assert whole[1][0] < -5 < zoomed[1][0]
    tab.goto("data:text/html,elsewhere")
    tab.go_back()
    tab.locator("body[data-ready]").wait_for()
    assert tab.input_value("#up") == tab.text_content("#map .ytitle") == "z"
    assert ranges(tab) == zoomed
    tab.locator("#map [data-title='Reset axes']").click()
    assert ranges(tab) == whole


def test_the_zoom_outlasts_a_colour_and_the_table_can_follow_it(tab, awkward):
    across, up = zoomed = browsing.zoom(tab)
    tab.select_option("#colour", label="note")
    tab.check("#follows")
    table = ranked(awkward)
    seen = table[table.x.between(*across) & table.y.between(*up)]
    assert ranges(tab) == zoomed and 0 < len(seen) < len(table)
    assert tab.locator("tbody button").all_inner_texts() == list(map(str, seen.niche))
    if tab.viewport_size["width"] > 500:
        tab.mouse.dblclick(*browsing.spot(tab, 0.95, 0.95))
        expect(tab.locator("#selected")).to_contain_text(f"{len(table)} of")


def test_the_panel_is_in_sight_and_uncovered(tab, awkward):
    tab.locator("tbody tr").last.hover()
    assert panel(tab)["niche"] == tab.locator("tbody button").last.inner_text()
    expect(tab.locator("#elite dd").first).to_be_in_viewport(ratio=1)
    browsing.spot(tab, 0, 0)
    left, right = (
        tab.locator(name).bounding_box() for name in ("#map .main-svg >> nth=0", "aside")
    )
    assert left["x"] + left["width"] <= right["x"] or left["y"] + left["height"] <= right["y"]
    value = tab.locator("#elite div", has_text=LONG_NAME).locator("dd").bounding_box()
    assert value["height"] < 25 and value["x"] + value["width"] <= tab.viewport_size["width"]
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_values_are_exact_or_marked_and_texts_are_as_written(tab, awkward):
    best = awkward.archive.best()
    assert panel(tab)["Fitness"] == repr(best.fitness)
    assert tab.inner_text("tbody td:nth-child(2)") == f"≈{best.fitness:.5g}"
    assert panel(tab)["note"] == tab.inner_text("tbody td:last-child") == f"a  {MARKUP}"
    for box in tab.locator(".filter input").all():
        box.fill(box.get_attribute("placeholder"))
    tab.select_option("#add-filter", label="solution")
    tab.get_by_label("solution contains").fill("tUNED")
    count = sum("Tuned" in text for text in awkward.archive.solutions)
    assert tab.inner_text("#selected") == f"{count} of {len(awkward.archive)} elites selected"


def test_settings_are_words_and_penalties_flatten_nothing(tab, awkward):
    assert "x: from 0.0 to 1.0\ny: from" in tab.inner_text("#settings")
    assert awkward.history["max_fitness"][0] == -1e6
    for curve in "curve-1", "curve-2":
        assert -1 < ranges(tab, curve)[1][0] < 0.5
    assert "off the scale" in tab.inner_text("#curves")
    assert -1 < fastqd.plots.progress(awkward, Figure().add_subplot()).get_ylim()[0] < 0.5


def test_the_line_of_descent_shows_what_changed(tab, awkward):
    trials = pd.DataFrame(awkward.trials).set_index("number")
    line = [trials.index[trials.solution == awkward.archive.best().solution][0]]
    while trials.parent[line[-1]] >= 0:
        line.append(trials.parent[line[-1]])
    steps = tab.locator("#descent li")
    assert [int(text.split()[1][:-1]) for text in steps.all_inner_texts()] == line
    assert f"by {MARKUP}, mate {trials.mate[line[0]]}" in steps.first.inner_text()
    steps.nth(1).locator("summary").click()
    for k in 0, 1:
        words = zip(*(trials.solution[n].split() for n in line[k : k + 2]), strict=True)
        [(new, old)] = [pair for pair in words if pair[0] != pair[1]]
        expect(steps.nth(k).locator("del, ins")).to_have_text([old, new])
