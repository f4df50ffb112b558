"""Driving the page in headless Chromium, and a run with all that is awkward to show."""

import contextlib
import shutil

import pytest

import fastqd

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=30_000)
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
needs_chromium = pytest.mark.skipif(BROWSER is None, reason="needs Chromium on the PATH")

SCRIPT, FORMULA = "</script><script>document.body.remove()</script>", "=SUM(A1)"
MARKUP = "<img src=x onerror=document.body.remove()>"
LONG_NAME = "mean_absolute_error_on_the_validation_set_pct"
QUIET = "--disable-quic --disable-background-networking --disable-component-update --disable-sync"


@contextlib.contextmanager
def chromium():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=BROWSER, args=["--disable-gpu", *QUIET.split()]
        )


@contextlib.contextmanager
def new_tab(browser, width=1400, allowed="file:"):
    """Any error in the page, and any request that leaves it, fails the test."""
    size, faults = {"width": width, "height": 850}, []
    rights = ["clipboard-read", "clipboard-write"]
    with browser.new_context(viewport=size, has_touch=width < 500, permissions=rights) as context:
        tab = context.new_page()
        tab.faults = faults
        tab.set_default_timeout(60_000)
        tab.on("pageerror", lambda error: faults.append(error.stack))
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        own = allowed, "data:", "blob:"
        tab.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        yield tab
        assert_no_faults(tab)


def assert_no_faults(tab):
    faults, tab.faults[:] = tab.faults[:], []
    assert not faults, faults


def visit(tab, path, width, frame=None):
    tab.set_viewport_size({"width": width, "height": 850})
    tab.mouse.move(0, 0)
    tab.goto(path.as_uri())
    (tab.frame_locator(frame) if frame else tab).locator("body[data-ready]").wait_for()
    return tab


def panel(tab):
    names, values = (tab.locator(f"#elite {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return dict(zip(names, values, strict=True))


def ranges(tab, plot="map"):
    return tab.evaluate("id => AXES.map(axis => byId(id).layout[axis].range)", plot)


def spot(tab, across, up):
    """Scroll to the map, and return the pixel at these shares of its width and height."""
    tab.evaluate("byId('map').scrollIntoView()")
    box = tab.locator("#map .nsewdrag").bounding_box()
    return box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"]


def spot_of(tab, descriptor):
    ends = zip(descriptor, ranges(tab), strict=True)
    return spot(tab, *((value - low) / (high - low) for value, (low, high) in ends))


def press(tab, pixel):
    if tab.viewport_size["width"] < 500:
        tab.touchscreen.tap(*pixel)
    else:
        tab.mouse.click(*pixel)


def zoom(tab):
    tab.locator("#map [data-title='Zoom']").click()
    tab.mouse.move(*spot(tab, 0.2, 0.2))
    tab.mouse.down()
    tab.mouse.move(*spot(tab, 0.8, 0.8), steps=2)
    tab.mouse.up()
    tab.wait_for_function("() => view.zooms.map?.yaxis")
    return ranges(tab)


def edit(parent, mate, rng):
    lines = parent.solution.split("\n")
    k = rng.integers(3)
    lines[k] = f"{'xyz'[k]}  =   {float(lines[k].split()[2]) + rng.normal(0, 0.3):.3f}  # Tuned"
    return "\n".join(lines)


def score(text):
    """The best lie beyond the bounds, and one corner has a penalty."""
    x, y, z = (float(line.split()[2]) for line in text.split("\n")[:3])
    info = {LONG_NAME: x / 3, "note": f"a  {MARKUP}"}
    return -1e6 if x < 0.1 and y < 0.1 else (x + y) / 3 + z / 70, (x, y, z), info


START = "\n".join(["x = 0", "y = 0", "z = 0", *[f"print('{SCRIPT}', {'9' * 70})"] * 6])
PLACES = {"x": (0, 1), "y": (0, 1), "z": (-5, 5)}
TASK = fastqd.Task(score, fastqd.Objects({MARKUP: edit}), PLACES)
OPTIONS = {"niches": 60, "initial": [START], "batch_size": 5, "seed": 0, "keep_trials": True}
