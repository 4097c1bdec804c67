"""The history in the JSON interface and on the page. Each test leaves its screenshots in its temporary folder."""

import json
import signal
import sqlite3
import time
from contextlib import closing
from datetime import datetime

import numpy as np
import pytest

from streamtv.web.pulse import Pulse
from tests.live.running import ANY_PORT, until
from tests.web.browser import CHROMIUM, browser
from tests.web.running import get, site, steps

DETECT = "--method", "detect", "--pub", ANY_PORT
NAMES = "#timeline .name"


@pytest.fixture(scope="module")
def page():
    if CHROMIUM is None:
        pytest.skip("needs Chromium: apt-get install chromium")
    with browser() as opened:
        yield opened


def send_step(running, key, ago, levels=(-18, -9), each=10):
    """The step was `ago` seconds ago, and a sample comes `each` seconds."""
    running.send(key, steps(*levels), times=[round(time.time()) - ago + each * (i - 200) for i in range(400)])


def choose(page, name, value):
    control = f"document.getElementById('{name}')"
    page.run(f"{control}.value = '{value}'; {control}.dispatchEvent(new Event('input', {{bubbles: true}}))")


def test_a_feed_is_live_until_it_pauses_far_longer_than_it_usually_does():
    pulse = Pulse(0)
    assert (pulse.is_live(5), pulse.quiet_for(5)) == (False, None)
    for minute in range(1, 5):
        pulse.take(minute, 60.0 * minute)
    assert pulse.is_live(240 + 170) and not pulse.is_live(240 + 190)
    for second in range(1, 2000):
        pulse.take(4 + second, 240.0 + second)
    assert pulse.is_live(2239 + 9) and not pulse.is_live(2239 + 11)


def test_without_a_state_folder_the_timeline_is_in_memory_and_bad_queries_are_told_why():
    with site(*DETECT) as running:
        assert running.api("timeline") == {"groups": [], "next": None}
        running.send("a", steps(1, 5))
        ((change,),) = [group["changes"] for group in until(lambda: running.api("timeline")["groups"])]
        assert (change["key"], change["status"], change["position"]) == ("a", "confirmed", 200)
        samples = until(lambda: running.api("change", number=change["number"])["samples"])
        assert samples["values"] == steps(1, 5)[samples["start"] :]
        assert running.api("sensor", key="a")["heard_at"] == pytest.approx(time.time(), abs=60)
        for query in ("since=nan", "until=-1", "kind=big", "before=3", "listed=501", "withdrawn=yes"):
            reply = get(running.port, f"/api/timeline?{query}")
            assert reply.status == 400 and json.loads(reply.text)["error"].startswith(query.partition("=")[0])
        assert [get(running.port, f"/api/change{query}").status for query in ("", "?number=99")] == [400, 404]
    with site("--lam", 3, "--pub", ANY_PORT) as running:
        assert (get(running.port, "/api/timeline").status, running.api("status")["history"]) == (404, None)


def test_after_a_restart_the_page_shows_yesterday_and_filters_it(page, tmp_path):
    markup = "<img src=x><b>freezer"
    with site(*DETECT, "--state", tmp_path / "state") as running:
        send_step(running, markup, 86400)
        for number in range(8):
            send_step(running, f"line-2/motor-{number}", 4 * 3600 + number, (40, 40.5 + number / 4))
        running.send("door", [*steps(1), 9, *steps(1)], times=[time.time() - 401 + i for i in range(401)])
        assert running.program.stop() == 0
    with site(*DETECT, "--state", tmp_path / "state") as running:
        summary = running.api("sensor", key=markup)
        assert (summary["change"]["position"], summary["heard_at"]) == (200, None)
        page.open(running.url)
        page.wait_for("#timeline .together", "8 changes together")
        assert page.texts(NAMES) == ["door", *(f"line-2/motor-{number}" for number in range(7, 2, -1)), markup]
        assert page.texts("#state") == ["Waiting for readings"] and page.texts(".day")[-1].startswith("Yesterday")
        page.click("button.rest")
        until(lambda: len(page.texts(NAMES)) == 10)
        assert page.texts("#timeline .badge.large")[-1] == "▲ 9.01" and page.texts("#timeline .badge.medium")

        page.click(".entry:last-child a")
        page.wait_for("#key", markup)
        assert page.texts("#then")[0].startswith("Stored readings") and page.texts("#chart .label") == ["step"]
        page.screenshot(tmp_path / "old.png")
        page.look(width=390)
        page.screenshot(tmp_path / "old-narrow.png")
        page.click("#present")
        page.wait_for("#chart text", "No recent readings")
        page.click("#back")
        page.wait_for(NAMES, "door")
        page.screenshot(tmp_path / "timeline-narrow.png")
        assert page.run("[...document.querySelectorAll('html, nav, #timeline')].every((e) => e.scrollWidth <= 390)")

        choose(page, "span", 3600)
        until(lambda: page.texts(NAMES) == ["door"])
        choose(page, "kind", "step")
        page.wait_for("#empty", "Nothing matches")
        choose(page, "span", "day")
        choose(page, "day", datetime.fromtimestamp(summary["change"]["time"]).date())
        until(lambda: page.texts(NAMES)[-1:] == [markup])
        choose(page, "span", "")
        page.search("MOTOR-1 line")
        until(lambda: page.texts(NAMES) == ["line-2/motor-1"])
        assert not page.faults() and not page.run("document.querySelector('main img, #timeline b, #key b')")


def test_sensors_have_the_names_units_and_readings_of_the_settings(page, tmp_path):
    settings = tmp_path / "plant.toml"
    settings.write_text('[[sensors]]\nmatch = "m1"\nname = "Water <b>"\nunit = "m³"\nreading = "counter"\n')
    with site("--config", settings, "--pub", ANY_PORT) as running:
        total = np.cumsum(np.random.default_rng(0).poisson(np.repeat([50, 90], 200))).tolist()
        running.send("m1", total, times=[round(time.time()) - 400 + i for i in range(400)])
        page.open(running.url)
        page.wait_for("#timeline .badge", "m³/s")
        page.wait_for("#value", f"{total[-1]} m³")
        assert page.texts(NAMES) == page.texts("#key") == ["Water <b>"] and "Rate of the total" in page.texts(
            "#legend li"
        )
        (group,) = running.api("timeline", search="water")["groups"]
        samples = running.api("change", number=group["changes"][0]["number"])["samples"]
        assert samples["values"][-1] == total[-1] - total[-2]
        settings.write_text(settings.read_text().replace("Water", "Mains"))
        running.program.process.send_signal(signal.SIGHUP)
        assert until(lambda: running.api("sensors", search="mains")["sensors"])[0]["name"] == "Mains <b>"


def test_the_timeline_can_be_paged(page):
    with site(*DETECT) as running:
        for number in range(45):
            send_step(running, f"s{number}", 3600 + 600 * number)
        page.open(running.url)
        until(lambda: page.texts(NAMES) == [f"s{number}" for number in range(40)] and page.texts("#older"))
        page.click("#older")
        until(lambda: page.texts(NAMES) == [f"s{number}" for number in range(40, 45)])
        page.click("#newer")
        until(lambda: page.texts(NAMES)[0] == "s0")
        assert not page.faults()


def test_the_axis_is_true_to_time_and_live_goes_out(page, tmp_path):
    with site(*DETECT) as running:
        # Half of the readings come in the first quarter of the time.
        times = [1767225600 + second for second in (*range(200), *range(200, 800, 3))]
        running.send("a", steps(1, 5), times=times)
        page.open(running.url)
        page.wait_for("#state", "Live")
        page.wait_for("#chart .label", "step")
        box = "document.querySelector('#chart .{}').getBBox()".format
        share = page.run(f"({box('confirmed')}.x - {box('readings')}.x) / {box('readings')}.width")
        assert share == pytest.approx(0.25, abs=0.005)
        page.wait_for("#state", "No readings for 1")
        page.wait_for("#about", "heard 1")
        page.screenshot(tmp_path / "quiet.png")


def test_the_page_says_while_the_history_cannot_be_written(page, tmp_path):
    with site(*DETECT, "--state", tmp_path) as running, closing(sqlite3.connect(tmp_path / "history.sqlite")) as other:
        running.send("first", steps(1, 5))
        page.open(running.url)
        page.wait_for(NAMES, "first")
        other.execute("BEGIN IMMEDIATE")
        running.send("second", steps(1, 5))
        page.wait_for("#unrecorded", "database is locked")
        assert get(running.port, "/healthz").status == 200
        other.rollback()
        page.wait_for(NAMES, "second")
        until(lambda: not page.texts("#unrecorded"))
