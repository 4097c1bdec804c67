"""Failed sensors, counters and angles in the JSON interface, the metrics and the page."""

import numpy as np
import pytest

from streamtv import Detector, _times
from streamtv.live.feeds import Feeds
from streamtv.web import answers
from tests.live.running import ANY_PORT, Program, restored
from tests.live.test_wording import TOTAL, WIND
from tests.web.browser import CHROMIUM, browser
from tests.web.running import Local, get, site, steps
from tests.web.test_fleet import add

needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium: apt-get install chromium")


def test_a_service_that_asks_for_no_faults_shows_four_kinds():
    local = Local(Detector())
    add(local, "probe", [*steps(4), -9999])
    status = local.monitor.status()
    assert (list(status["changes"]), status["faults"]) == (["step", "slope", "noise", "spike"], {})
    assert local.ask(answers.sensor, "probe")["fault"] is None


def test_a_fault_stands_across_a_restart_until_it_has_recovered():
    before = Local(Detector(faults=True))
    add(before, "probe", [*steps(4), -9999])
    local = Local(None, feeds=restored(before.feeds, Feeds(Detector(faults=True), print)))
    fault = local.ask(answers.sensor, "probe")["fault"]
    assert fault == before.ask(answers.sensor, "probe")["fault"] and fault["kind"] == "invalid"
    assert local.ask(answers.results, [], 10)["results"] == [[fault]]
    assert (local.monitor.status()["faults"]["invalid"], local.monitor.status()["raised"]) == (1, 0)
    add(local, "probe", [4.0])
    assert local.ask(answers.sensor, "probe")["fault"] is None and not any(local.monitor.status()["faults"].values())


@pytest.mark.parametrize("times", [{}, {"clock": _times.FLOAT, "ticks": [float(second) for second in range(600)]}])
def test_recent_samples_also_come_as_the_detector_reads_them(times):
    def read(y, **options):
        local = Local(Detector(silence="1h", **options))
        add(local, "a", y, **times)
        recent = local.ask(answers.sensor, "a")["recent"]
        assert recent["values"] == y
        return recent["read"]

    # The first rises only show how large a count is.
    assert read(TOTAL, reading="counter")[4:] == np.diff(TOTAL)[3:].tolist()
    assert np.abs(np.diff(read(WIND, reading="angle"))).max() < 90
    y = steps(4, each=599)
    assert read([*y, -9999]) == [*y, None]


@needs_chromium
def test_the_page_and_the_metrics_show_a_fault(tmp_path):
    with browser() as page, site("--method", "detect", "--faults", "--pub", ANY_PORT) as running:
        y = steps(4, 4)
        running.send("probe", [*y[:150], *[4.031] * 60, *y[150:], *[-9999] * 40])
        assert 'streamtv_faulty_sensors{kind="invalid"} 1.0' in get(running.port, "/metrics").text
        page.open(f"{running.url}#view=sensors")
        page.wait_for("#sensors .failed .badge", "Invalid")
        page.wait_for("#chart .failed", "frozen")
        assert page.texts("#chart .failed") == ["frozen", "invalid"]
        assert not any(label.startswith("-") for label in page.texts("#chart text"))
        page.screenshot(tmp_path / "fault.png")
        running.send("probe", [4.0])
        page.wait_for("#sensors a:not(.failed) .what", "Good readings are back")
        assert not page.faults()


@needs_chromium
def test_the_demo_has_a_frozen_and_a_silent_sensor(tmp_path):
    with browser() as page, Program("demo", "--http", 0) as demo:
        page.open(demo.expect(r"the page is at (\S+)")[1] + "#view=sensors")
        page.wait_for("#totals", "silent sensors")
        page.wait_for("#sensors .fault", "Silent")
        assert sorted(page.texts("#sensors .fault")) == ["Frozen", "Silent"]
        page.click("#sensors .failed")
        page.wait_for("#chart .failed", "silent")
        page.screenshot(tmp_path / "demo.png")
