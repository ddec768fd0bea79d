"""replay.html, read as text and played in headless Chromium."""

import io
import json
import re
import shutil

import numpy as np
import pytest
import view_scenes as scenes
from PIL import Image

from cito_sym.view.replay import MOST_FRAMES, write_replay

FLAGS = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--disable-quic"]


def recording(trajectory, path):
    write_replay(trajectory, path)
    return json.loads(re.search('application/json">(.*?)</script>', path.read_text("utf-8"))[1])


def test_the_page_keeps_the_library_s_notice(tmp_path):
    write_replay(scenes.pucks(), tmp_path / "page.partial")
    notice = r"plotly\.js v[\d.]+\W+Copyright.{,100}MIT license"
    assert re.search(notice, (tmp_path / "page.partial").read_text("utf-8"), re.DOTALL)


def test_the_arrows_of_a_resting_box_add_up_to_its_weight(tmp_path):
    scene = recording(scenes.sliding(), tmp_path / "page")["scene"]
    metres = 0.2 / np.ptp(scene["moving"][0]["vertices"], axis=0)[0]
    newtons = np.sum(scene["forces"][-1], axis=0)[3:] * scene["arrowScale"] * metres
    np.testing.assert_allclose(newtons, [0, 0, 9.81], atol=0.1)


def test_long_uneven_runs_are_thinned(tmp_path):
    short, times = scenes.cart_pole(), 100 * np.linspace(0, 1, 20_000) ** 2
    long = scenes.with_configurations(short, short.configurations[np.arange(20_000) // 200], times)
    kept = recording(long, tmp_path / "page")["times"]
    assert len(kept) <= MOST_FRAMES and np.isin(kept, times).all()
    assert (kept[0], kept[-1]) == (0, 100) and np.diff(kept).max() < 0.07


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs Chromium on the PATH, for example from: apt-get install chromium")
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the 'test' extra")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "replay é.html"


@pytest.fixture
def page(browser, path):
    """An offline page, which is checked afterwards to have raised and requested nothing."""
    page, trouble = browser.new_page(viewport={"width": 800, "height": 500}, offline=True), []
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
    yield page
    page.close()
    assert not trouble


@pytest.fixture
def show(page, path):
    def show(trajectory, title=""):
        write_replay(trajectory, path, title)
        page.goto(path.as_uri())
        page.wait_for_selector("#clock:not(:empty)")
        return page

    return show


def settle(page):
    for _ in range(3):
        page.evaluate("new Promise(requestAnimationFrame)")


def clock(page):
    settle(page)
    return float(page.inner_text("#clock").split()[0])


def scrub(page, time):
    script = "(bar, time) => { bar.value = time; bar.dispatchEvent(new Event('input')) }"
    page.eval_on_selector("#scrub", script, time)


def pixels(page):
    settle(page)
    picture = page.screenshot(clip=page.locator("main").bounding_box())
    return np.asarray(Image.open(io.BytesIO(picture)).convert("RGB")).astype(int)


def blue(page):
    red, _, blueness = pixels(page).transpose(2, 0, 1)
    return blueness - red > 60


def column(mask):
    assert mask.sum() > 500
    return np.nonzero(mask)[1].mean()


def test_play_advances_and_pause_holds(show):
    page = show(scenes.cart_pole())
    start = blue(page)
    page.select_option("#speed", "0.25")
    page.click("#play")
    page.wait_for_function("() => parseFloat(element('clock').textContent) > 0.2")
    page.click("#play")
    paused, picture = clock(page), blue(page)
    assert column(picture) > column(start) + 3
    page.wait_for_timeout(300)
    assert clock(page) == paused
    np.testing.assert_array_equal(blue(page), picture)


def test_scrubbing_moves_a_planar_body_seen_from_above(show):
    page = show(scenes.pucks())
    start = blue(page)
    assert start.any(axis=0).sum() == pytest.approx(start.any(axis=1).sum(), rel=0.1)
    scrub(page, 1.0)
    assert clock(page) == 1.0
    assert column(blue(page)) > column(start) + 100
    page.keyboard.press("ArrowLeft")
    assert clock(page) == 0.98


def test_dragging_orbits_and_the_wheel_zooms(show):
    page = show(scenes.sliding())
    from_the_side = blue(page).sum()
    page.mouse.move(400, 150)
    page.mouse.down()
    page.mouse.move(420, 350, steps=2)
    page.mouse.up()
    from_above = blue(page).sum()
    assert from_above > 1.2 * from_the_side > 0
    page.mouse.wheel(0, 400)
    assert 0 < blue(page).sum() < 0.5 * from_above


def test_the_view_follows_a_traveller_and_shows_its_forces(show):
    def red():
        redness, green, blueness = pixels(page).transpose(2, 0, 1)
        return (redness - np.maximum(green, blueness) > 80).sum()

    page = show(scenes.sliding(far_hulls=200))
    scrub(page, 1.2)
    assert column(blue(page)) == pytest.approx(400, abs=40)
    assert red() > 50
    page.uncheck("#forces")
    assert red() == 0
    page.uncheck("#follow")
    scrub(page, 0)
    assert not blue(page)[:, 300:500].any()


def test_the_timeline_lies_under_the_slider_and_shows_load_and_slip(show):
    page = show(scenes.sliding())
    slider, timeline = (page.locator(name).bounding_box() for name in ("#scrub", "#timeline"))
    assert 0 <= timeline["y"] - slider["y"] - slider["height"] < 15
    assert (timeline["x"], timeline["width"]) == pytest.approx(
        (slider["x"] + 7, slider["width"] - 14)
    )
    assert page.inner_text("#names") == "box \N{EN DASH} ground"
    picture = Image.open(io.BytesIO(page.screenshot(clip=timeline))).convert("RGB")
    red, _, blueness = np.asarray(picture).astype(int).transpose(2, 0, 1)
    assert (blueness - red > 20).any(axis=0).mean() > 0.98
    slipping = np.flatnonzero((red - blueness > 60).any(axis=0)) / picture.width
    assert slipping.min() < 0.02 and slipping.max() == pytest.approx(0.5, abs=0.03)

    page.mouse.click(timeline["x"] + 0.8 * timeline["width"], timeline["y"] + 5)
    assert clock(page) == pytest.approx(0.8 * scenes.sliding().times[-1], abs=0.02)
    assert page.inner_text("#readings") == "9.81 N"
    cursor = page.locator("#cursor").bounding_box()["x"] - timeline["x"]
    assert cursor == pytest.approx(0.8 * timeline["width"], abs=3)


def test_a_motion_in_which_nothing_touches_has_no_timeline(show):
    assert show(scenes.cart_pole()).locator("#timeline").count() == 0


def test_the_replay_plays_inside_a_notebook_s_output(page):
    page.set_content(scenes.sliding(name=f"'{scenes.MARKUP}")._repr_html_())
    frame = page.frame_locator("iframe")
    frame.locator("#clock:not(:empty)").wait_for()
    assert frame.locator("#names").inner_text().startswith(f"'{scenes.MARKUP}")
    frame.locator("#play").click()
    frame.locator("#readings", has_text="N").wait_for()


def test_names_stay_text(show):
    title = "</title></script><script>throw 1</script> $data <!-- é"
    page = show(scenes.sliding(name=scenes.MARKUP), title)
    assert page.title() == page.inner_text("h1") == title
    assert page.inner_text("#names").startswith(scenes.MARKUP)
    assert blue(page).sum() > 500


def test_a_system_is_plotted_under_a_cursor(show):
    page = show(scenes.oscillator())
    assert page.locator(".legendtext").all_text_contents() == ["q0", "u0"]
    start = page.locator(".shapelayer path").bounding_box()["x"]
    scrub(page, 0.5)
    assert clock(page) == 0.5
    assert page.locator(".shapelayer path").bounding_box()["x"] > start + 200


@pytest.mark.slow
def test_a_plan_that_blows_up_still_plays(show):
    page = show(scenes.exploded(1e300))
    assert blue(page).sum() > 500
    scrub(page, 1.2)
    assert clock(page) > 1.1
