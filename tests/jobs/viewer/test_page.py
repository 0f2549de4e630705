"""The viewer's page in a real browser. One test takes it through all steps, to start it once."""

import base64
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from selenium.webdriver import ActionChains, Keys

from holterbench.jobs import Viewer
from holterbench.signals import Recording, synthetic_ecg
from tests.support.browser import BROWSER, DRIVER, Page, start_browser

PX_PER_MM = 96 / 25.4
PAPER_MARGINS_PX, TRENDS_LEFT_PX, TRENDS_RIGHT_PX = 32, 116, 20

pytestmark = pytest.mark.skipif(not (BROWSER and DRIVER), reason="needs Chromium and chromedriver")


@pytest.fixture
def page(viewer, tmp_path):
    with start_browser(tmp_path) as browser:
        yield Page(browser, viewer.url)
        assert [line for line in browser.get_log("browser") if line["level"] == "SEVERE"] == []


def test_a_visit(page, tmp_path):
    opens_on_standard_paper(page)
    shows_text_from_files_as_text(page)
    steps_through_the_episodes(page)
    draws_the_mean_beat_over_the_resting_one(page)
    goes_to_a_typed_time(page)
    measures_with_callipers(page)
    goes_where_the_trend_is_clicked(page)
    zooms_from_the_whole_to_one_beat(page)
    saves_a_picture(page, tmp_path)
    if shutil.which("pdftotext"):
        prints_to_scale_whatever_the_zoom(page)
    hides_a_lead(page)
    opens_its_link_at_the_same_view(page)
    fits_twelve_leads_on_a_laptop(page.browser)


def paper_width_px(page):
    return page.figure("layout.width") - PAPER_MARGINS_PX


def opens_on_standard_paper(page):
    start_s, end_s = page.range_s
    assert start_s == 0
    assert paper_width_px(page) / PX_PER_MM / end_s == pytest.approx(25)
    heights = page.figure("querySelector('.plotclip rect').getAttribute('height')")
    assert float(heights) / PX_PER_MM == pytest.approx(
        np.ptp(page.figure("layout.yaxis.range")), abs=0.3
    )
    assert len(page.traces("recorded")) == len(page.traces("corrected")) == 2
    assert "23:55:00" in page.text("#signals")


def shows_text_from_files_as_text(page):
    assert "<b>V5</b>" in page.text("#signals")
    assert "<img src=x onerror=alert(1)>" in page.text("#signals")
    assert "<a href=x>pain</a>" in page.find("#marks").get_attribute("textContent")
    assert "<b>V5</b>" in page.find("#leads").text
    assert "<b>V5</b>" in page.find("#verdict").text
    assert page.browser.execute_script("return document.querySelectorAll('img, a').length") == 0
    assert "Reflux" in page.text("#trends")
    assert "meant for 24 h" in page.find("#cautions").text


def steps_through_the_episodes(page):
    for key, from_s in (("n", 200), ("n", 800), ("p", 200)):
        page.press(key)
        assert from_s <= np.mean(page.range_s) <= from_s + 100
    page.press("b")
    pq, j80 = (np.array(page.traces(name)[0]["y"], float) for name in ("PQ", "J+80 ms"))
    in_first_lead_mm = (j80 - pq)[: len(pq) // 2]
    assert np.nanmedian(in_first_lead_mm) == pytest.approx(-5, abs=0.8)  # at 20 mm/mV
    page.press("0", "n", "p", "p")
    assert page.find("#reading").text == "No earlier episode or shift"


def draws_the_mean_beat_over_the_resting_one(page):
    beats = {trace["name"]: trace for trace in page.figure("data", "beat") if "name" in trace}
    assert len(beats) == 4
    st = round((0.12 - beats["corrected rest"]["x0"]) * 250)
    change_mv = beats["corrected cursor"]["y"][st] - beats["corrected rest"]["y"][st]
    assert change_mv == pytest.approx(-0.25, abs=0.03)


def goes_to_a_typed_time(page):
    for typed, time_s in (("00:05:30", 630), ("23:58", 180), ("90", 90)):
        page.press("t", typed + Keys.ENTER)
        assert np.mean(page.range_s) == pytest.approx(time_s)
    page.press("t", "12:00" + Keys.ENTER, Keys.ESCAPE)
    assert page.find("#reading").text == "The recording runs from 23:55:00 to 00:15:00."


def measures_with_callipers(page):
    page.press("c")
    ActionChains(page.browser).drag_and_drop_by_offset(page.find("#signals"), 189, -38).perform()
    ms, uv = map(int, re.findall(r"\d+", page.find("#reading").text))
    assert (ms, uv) == (pytest.approx(2000, abs=11), pytest.approx(1000, abs=27))  # 50 mm by 10
    page.press("c")


def goes_where_the_trend_is_clicked(page):
    box = page.find("#trends")
    width_px = box.size["width"]
    across_px = TRENDS_LEFT_PX + 0.9 * (width_px - TRENDS_LEFT_PX - TRENDS_RIGHT_PX) - width_px / 2
    ActionChains(page.browser).move_to_element_with_offset(box, across_px, 0).click().perform()
    page.settle()
    assert np.mean(page.range_s) == pytest.approx(1080, abs=2)


def zooms_from_the_whole_to_one_beat(page):
    page.press("a")
    assert page.range_s == [0, 1200]
    assert np.ptp(page.traces("corrected")[0]["y"]) > 10  # the R waves are still there
    page.press("0", "b")
    assert np.ptp(page.range_s) == pytest.approx(1.2)
    assert page.traces("corrected")[0]["dx"] == 1 / 250


def saves_a_picture(page, folder):
    page.press("s")
    (path,) = page.until(lambda: list(folder.glob("day-*.png")))
    assert imread(path).shape[1] == 2 * page.figure("layout.width")
    assert imread(path)[..., :3].std() > 0.02


def prints_to_scale_whatever_the_zoom(page):
    for paper in ({"preferCSSPageSize": True}, {"paperWidth": 8.27, "paperHeight": 11.69}):
        pdf = base64.b64decode(page.browser.execute_cdp_cmd("Page.printToPDF", paper)["data"])
        text = subprocess.check_output(["pdftotext", "-bbox", "-", "-"], input=pdf).decode()
        times = re.findall(r'xMin="([\d.]+)" yMin="([\d.]+)"[^>]*>00:1\d:\d\d<', text)
        x_mm, y_mm = np.array(times, float).T * 25.4 / 72
        seconds_mm = np.sort(x_mm[y_mm == y_mm.max()])[:6]
        assert np.diff(seconds_mm) == pytest.approx([25] * 5, abs=0.05)
        assert ">day<" in text and ">dms600,<" in text


def hides_a_lead(page):
    ActionChains(page.browser).move_to_element_with_offset(
        page.find("#signals"), 0, 100
    ).click().perform()
    page.settle()
    assert page.find("#beat h2").text.startswith("V2: the mean of")
    page.find("[aria-label='Show V2']").click()
    page.settle()
    assert "V2" not in page.text("#signals") + page.text("#trends")


def fits_twelve_leads_on_a_laptop(browser):
    lead = synthetic_ecg(10, 250).recording.signals[0]
    screen = {
        "width": 1440,
        "height": 780,
        "deviceScaleFactor": 1,
        "mobile": False,
    }  # less toolbars
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    with Viewer(Recording(tuple(replace(lead, name=f"L{n}") for n in range(12)))) as served:
        served.analyse()
        page = Page(browser, served.url)
        assert all(f"L{n}" in page.text("#signals") for n in range(12))
        assert "25 mm/s" in page.text("#signals")
        assert browser.execute_script("return document.documentElement.scrollHeight") <= 780


def opens_its_link_at_the_same_view(page):
    before = page.range_s
    page.press("l")
    again = Page(page.browser, page.browser.current_url)
    assert again.range_s == pytest.approx(before, abs=0.002)
    assert "20 mm/mV" in again.text("#signals")
    assert "V2" not in again.text("#signals")
