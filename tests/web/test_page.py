"""The page in headless Chromium. Each test leaves its screenshots in its temporary folder."""

import resource
from urllib.parse import quote

import pytest

from tests.live.running import ANY_PORT, Program, until
from tests.web.browser import CHROMIUM, browser
from tests.web.running import TOKEN, site, steps

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium: apt-get install chromium")

NAMES = "#sensors .name"


@pytest.fixture(scope="module")
def page():
    with browser() as opened:
        yield opened


def count(page, selector):
    return page.run(f"document.querySelectorAll('{selector}').length")


def test_alarms_appear_live_and_the_page_says_when_the_service_is_gone(page, tmp_path):
    with site("--method", "detect", "--pub", ANY_PORT) as running:
        page.open(f"{running.url}#view=sensors")
        page.wait_for("#matching", "No sensor has sent a reading yet")
        y = steps(20, 25)
        running.send("quiet", y[:200])
        running.send("boiler", y[:206])
        page.wait_for("#sensors .badge", "Alarm")
        assert page.texts(NAMES) == ["boiler", "quiet"]
        page.click("#sensors a")
        page.wait_for("#changes .badge", "Alarm")
        assert (count(page, "#chart .raised"), count(page, "#chart .confirmed")) == (1, 0)
        page.screenshot(tmp_path / "raised.png")

        running.send("boiler", y[206:])
        page.wait_for("#changes .badge.confirmed.large", "▲ 5.0")
        page.wait_for("#sensors .badge.confirmed", "▲ 5.0")
        assert page.texts("#changes .what")[0].startswith("The level rose from 20.0")
        assert page.run("document.querySelector('#chart .readings').getAttribute('d').split('L').length") == 400
        # The step is halfway through the readings.
        box = "document.querySelector('#chart .{}').getBBox()".format
        share = page.run(f"({box('confirmed')}.x - {box('readings')}.x) / {box('readings')}.width")
        assert share == pytest.approx(0.5, abs=0.005)
        assert not page.faults() and all(url.startswith(running.url) for url in page.requests())
    page.wait_for("#state", "Not connected")


@pytest.mark.parametrize("method", ["l0", "tv"])
def test_final_and_provisional_segments_are_told_apart(page, method, tmp_path):
    with site("--method", method, "--lam", 3, "--pub", ANY_PORT) as running:
        running.send("pump", [*steps(1, 6), None, None, *steps(3)])
        page.open(running.url, scheme="dark")
        page.wait_for("#changes .what", "The level fell")
        finals = [segment["final"] for segment in running.api("sensor", key="pump")["segments"]]
        assert count(page, "#chart .final") == finals.count(True) > 0
        assert count(page, "#chart .provisional") == finals.count(False) > 0
        assert not page.faults()
        page.screenshot(tmp_path / "segments.png")


def test_keys_stay_text_and_every_one_can_be_opened_behind_a_token(page, tmp_path):
    markup = "<img src=x onerror=\"document.title='run'\"><b>"
    keys = {markup: markup, "a&key=b#c %41+/..": "a&key=b#c %41+/..", "": "(no key)", "\u202eab\n": "\\u202eab\\u000a"}
    keys["w" * 256] = "w" * 256
    (tmp_path / "token").write_text(TOKEN)
    flags = ["--lam", 3, "--channels", 2, "--pub", ANY_PORT, "--http-token-file", tmp_path / "token"]
    with site(*flags, headers={"Authorization": f"Bearer {TOKEN}"}) as running:
        for number, key in enumerate(keys):
            running.send(key, [[number, 1e150]] * 3)
        page.open(running.url.replace("//", f"//me:{quote(TOKEN)}@"), width=360)
        until(lambda: page.texts(NAMES) == list(keys.values()))
        for number, shown in enumerate(keys.values()):
            page.click(f"#sensors li:nth-child({number + 1}) a")
            until(lambda: (page.texts("#key"), page.texts("#value")) == ([shown], [str(number)]))  # noqa: B023
            assert page.run("[...document.querySelectorAll('html, section')].every((e) => e.scrollWidth <= 360)")
        page.run(
            "const s = document.getElementById('channel'); s.selectedIndex = 1; s.dispatchEvent(new Event('change'))"
        )
        assert page.texts("#value") == ["1e+150"]
        assert (page.run("document.title"), count(page, "main img, main b"), page.faults()) == ("streamtv", 0, [])


def test_the_demo_can_be_searched_and_paged_in_both_schemes_and_on_a_narrow_screen(page, tmp_path):
    with Program("demo", "--http", 0, "--sensors", 56) as demo:
        page.open(demo.expect(r"the page is at (\S+)")[1])
        page.wait_for("#timeline .what", " from ")
        page.wait_for("#chart .mark", ":")
        page.screenshot(tmp_path / "timeline.png")
        page.click("#to-sensors")
        until(lambda: len(page.texts(NAMES)) == 50)
        backgrounds = []
        for scheme in ("light", "dark"):
            page.look(scheme=scheme)
            backgrounds.append(page.run("getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0] > 128"))
            page.screenshot(tmp_path / f"{scheme}.png")
        assert backgrounds == [True, False]
        page.click("#older")
        page.wait_for("#page", "51 to 56")
        page.search("PUMP-2 flow")
        until(lambda: page.texts(NAMES) == ["pump-2/flow"])

        page.look(width=390)
        assert not page.texts("#key")
        page.click("#sensors a")
        page.wait_for("#key", "pump-2/flow")
        assert not page.texts(NAMES)
        page.screenshot(tmp_path / "narrow.png")
        page.click("#back")
        page.wait_for(NAMES, "pump-2/flow")
        assert not page.faults() and demo.stop() == 0


def test_the_page_says_while_the_journal_fails(page, tmp_path):
    with site("--lam", 9, "--state", tmp_path / "state", "--checkpoint", 0.2) as running:
        page.open(running.url)
        page.wait_for("#state", "Waiting for readings")
        resource.prlimit(running.program.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        running.send("a", [1.0])
        page.wait_for("#state", "Not saving")
        assert "cannot write the journal" in page.texts("#trouble")[0].lower()
        page.wait_for(NAMES, "a")
        page.screenshot(tmp_path / "journal.png")
        resource.prlimit(running.program.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        page.wait_for("#state", "Live")
