"""`--config` on `serve` and on `detect`, as a user meets it."""

import json
import re
import shutil
import signal
import tomllib
from pathlib import Path

import numpy as np
import pytest

from streamtv.cli import main
from streamtv.live.sensor_rules import Rule, SensorRules, detector_spec
from tests.cli.running import records, run
from tests.live.running import ANY_PORT, full, serving, until, written
from tests.live.test_detector import stepping
from tests.live.test_serve import send
from tests.transcripts import free_port

EXAMPLE = Path(__file__).parents[2] / "examples" / "home-automation.toml"
Y = stepping(1)
PULL = f'pull = "{ANY_PORT}"\n'
BLOCK = '[[sensors]]\nmatch = "a"\n'


def config(folder, text):
    (folder / "plant.toml").write_text(text, encoding="utf-8")
    return folder / "plant.toml"


def confirmed(rows):
    return sorted((row.get("key"), row["position"]) for row in rows if row["status"] == "confirmed")


@pytest.fixture
def table(tmp_path):
    columns = np.column_stack([Y, stepping(2), stepping(3), np.cumsum(stepping(4) + 20)])
    np.savetxt(tmp_path / "t.csv", columns, "%.3f", ",", header="a,b,battery,total", comments="")
    return tmp_path / "t.csv"


@pytest.mark.parametrize("command", ["serve", "detect"])
@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("min_chnge = 1", 'line 2: there is no setting "min_chnge"; the nearest is min_change'),
        ("stat = 'x'", "line 2: .* the nearest is state"),
        ("[[sensor]]", "line 2: .* the nearest is sensors"),
        ("direction = 'upp'", "line 2: direction must be one of .* the nearest is up"),
        ("sensitivity = 0", "line 2: sensitivity must be between"),
        ("held = 'yes'", "line 2: held must be true or false"),
        ("max_keys = 'many'", "line 2: max_keys: .* not a number"),
        ("state = ['a', 'b']", "line 2: state takes one value"),
        ("state = true", "line 2: state must be a number or text"),
        ("min-change = 1\nmin_change = 2", "line 2: min-change is set twice"),
        ("= 1", "is not TOML"),
        (BLOCK + "unti = 'V'", r"line 4, in \[\[sensors\]\]: .* the nearest is unit"),
        (BLOCK + "valid = [5, 1]", "line 4, .*: valid must have its low end below"),
        (BLOCK + "http = 80", "line 4, .*: http is not for single sensors"),
        (BLOCK + "group = '5s'", r"line 4, .*: group belongs in a \[\[notify\]\] block"),
        ("[[notify]]\nmin_change = 2", r"line 3, .*: min_change belongs in a \[\[sensors\]\] block, or at the top"),
        ("unit = 'V'", r"line 2: unit belongs in a \[\[sensors\]\] block"),
        (BLOCK + "valid = [1]", r"line 4, .*: valid must be .* such as \[-40, 30\]"),
        ("period = -3", 'line 2: period must be "auto", "none", '),
        (BLOCK + "ignore = 1", "line 4, .*: ignore must be true or false"),
        ("[[sensors]]\nname = 'x'", "line 2, .*: match is missing"),
        ("[[notify]]\nwebhok = 'http://127.0.0.1/'", r"line 3, in \[\[notify\]\]: .* the nearest is webhook"),
    ],
)
def test_a_bad_setting_is_named_with_its_place(tmp_path, table, capfd, command, text, complaint):
    assert main([command, *[str(table)] * (command == "detect"), "--config", str(config(tmp_path, PULL + text))]) == 2
    assert re.search("plant.toml.*" + complaint, capfd.readouterr().err)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (PULL + "sync = 1", "line 2: sync goes with --state"),
        (PULL + "sub = 1", "line 2: sub does not go with pull"),
        (PULL + "lam = 3", "line 2: lam goes with --method l0 or tv"),
        (PULL + "method = 'l0'\n" + BLOCK + "held = true", "line 5, .*: held goes with the method detect"),
        (PULL + BLOCK + "dtype = 'int7'", "line 4, .*: dtype must be"),
        (PULL + BLOCK + "dtype = 'int8'\nkey_field = 'id'", "line 5, .*: key_field does not go with raw samples"),
        ("mqtt = 'mqtt://me:hunter2@127.0.0.1:port'", "line 1: "),
        (PULL + "http = 'nowhere:port'", "line 2: "),
    ],
)
def test_serve_refuses_what_cannot_be(tmp_path, text, complaint):
    done = run("serve", "--config", config(tmp_path, text))
    assert done.returncode == 2 and re.search(complaint, done.stderr) and "hunter2" not in done.stderr


def test_flags_override_the_file_even_at_their_defaults(tmp_path):
    path = config(tmp_path, 'sub = "tcp://127.0.0.1:1"\nmethod = "tv"\noutput = "out"\nlam = 30')
    with serving("--config", path, "--pull", ANY_PORT, "--method", "l0") as server:
        send(server.input, [full("a", 0, Y)])
        server.expect("samples=900 ")
        assert server.stop() == 0
    assert [row["start"] for row in written(tmp_path / "out")] == [0, 300, 600]


def test_a_reload_and_a_restart_keep_what_was_learned(tmp_path):
    top = PULL + 'state = "state"\noutput = "out"\ncheckpoint = 1000\n'
    path = config(tmp_path, top + BLOCK + 'direction = "down"\n[[sensors]]\nmatch = "typo*"\nunit = "V"')
    with serving("--config", path) as server:
        send(server.input, [full(key, 0, Y[:295]) for key in "ab"])
        server.expect("samples=590 ")
        config(tmp_path, top + BLOCK + "directon = 1")
        server.process.send_signal(signal.SIGHUP)
        server.expect("old settings stay in force: .*line 7.*the nearest is direction")
        config(tmp_path, "max_keys = 1\ndirection = 'down'\n" + top + BLOCK + 'direction = "up"\nname = "A"')
        server.process.send_signal(signal.SIGHUP)
        server.expect("changing max_keys needs a restart")
        send(server.input, [full(key, 295, Y[295:595]) for key in "ab"])
        server.expect("samples=1190 ")
    before = (tmp_path / "out").read_bytes()
    (first, *_) = rows = written(tmp_path / "out")
    assert confirmed(rows) == [("a", 300)] and first["name"] == "A"
    assert all(re.fullmatch(r"20..-..-..T..:..:..\.\d{3}Z", row["reported_at"]) and row["time"] for row in rows)
    (tmp_path / "out").write_bytes(before[:-20])
    config(
        tmp_path,
        top + BLOCK + 'min_change = 9\n[[sensors]]\nmatch = "typo*"\nunit = "V"\n[[sensors]]\nmatch = "b"\nunit = "V"',
    )
    with serving("--config", path) as server:
        send(server.input, [full(key, 595, Y[595:]) for key in "ab"])
        server.expect("samples=610 ")
        assert server.stop() == 0
    assert (tmp_path / "out").read_bytes().startswith(before)
    assert confirmed(written(tmp_path / "out")) == [("a", 300), ("b", 600)]
    assert re.findall("nothing has matched so far: (.*)", server.said) == ['"typo*"']


def test_a_restart_takes_other_flags_and_settles_what_must_start_afresh(tmp_path):
    flags = ["--method", "detect", "--pull", ANY_PORT, "--state", tmp_path / "state", "--output", tmp_path / "out"]
    for own, start, stop in (([], 0, 295), (["--min-change", 3], 295, 310)):
        with serving(*flags, *own) as server:
            send(server.input, [full("a", start, Y[start:stop])])
            server.expect(f"samples={stop - start} ")
            assert server.stop() == 0
    assert [row["status"] for row in written(tmp_path / "out")] == ["raised"]
    with serving(*flags, "--reading", "angle"):
        assert until(lambda: confirmed(written(tmp_path / "out"))) == [("a", 300)]


def test_no_secret_reaches_the_state_folder(tmp_path):
    notify = '[[notify]]\nwebhook = "http://127.0.0.1:1/hunter2"\nmatch = "none"\n'
    with serving("--config", config(tmp_path, PULL + 'state = "state"\n' + BLOCK + notify)) as server:
        server.process.send_signal(signal.SIGHUP)
        server.expect("reloaded")
        send(server.input, [full("a", 0, Y)])
        server.expect("samples=900 ")
    saved = b"".join(path.read_bytes() for path in (tmp_path / "state").rglob("*") if path.is_file())
    assert b'"settings"' in saved and b"hunter2" not in saved


FOR_TABLE = """
mqtt = "mqtt://127.0.0.1"
output = "alarms.jsonl"
direction = "down"
max_delay = 100
[[sensors]]
match = "a"
name = "Freezer"
unit = "°C"
direction = "up"
[[sensors]]
match = ["batt*", "typo"]
ignore = true
[[sensors]]
match = "total"
reading = "counter"
[[sensors]]
match = "rtl_433/*"
key_field = "id"
"""


@pytest.mark.parametrize("way", ["file", "pipe", "events"])
def test_detect_reads_the_same_file(tmp_path, table, way):
    source = ["-"] if way == "pipe" else [table, *["--events"] * (way == "events")]
    flags = ["detect", *source, "--config", config(tmp_path, FOR_TABLE)]
    done = run(*flags, text=table.read_text())
    rows = [change for row in records(done.stdout) for change in row.get("changes", [row])]
    assert [(key, round(at, -1)) for key, at in confirmed(rows)] == [("a", 300), ("b", 600), ("total", 600)]
    assert (rows[0]["name"], rows[0]["unit"]) == ("Freezer", "°C") and " °C (" in rows[0]["text"]
    assert any("the rate fell" in row["text"] for row in rows) and not (tmp_path / "alarms.jsonl").exists()
    assert re.findall("nothing matched: (.*)", done.stderr) == ['"typo"'] and "no effect" not in done.stderr
    assert "Freezer (a)" in run(*flags, "--format", "table", text=table.read_text()).stdout


@pytest.mark.parametrize("piped", [False, True])
def test_detect_matches_keys_and_a_lone_column(tmp_path, piped):
    def detect(text, *flags):
        (tmp_path / "t.csv").write_text(text)
        return run("detect", "-" if piped else tmp_path / "t.csv", "--config", path, *flags, text=text)

    path = config(tmp_path, FOR_TABLE)
    long = "sensor,value\n" + "".join(f"{key},{y}\n" for y in Y for key in ("battery", "a", "b"))
    assert confirmed(records(detect(long).stdout)) == [("a", 300), ("b", 600)]
    lone = "a\n" + "\n".join(map(str, Y))
    assert re.search(r"Freezer \(a\) .* rose .* °C", detect(lone, "--format", "table").stdout)
    assert not detect(lone.replace("a", "battery")).stdout
    config(tmp_path, BLOCK + "held = true")
    assert "held of a needs times" in detect(long).stderr


def home_traffic(minute, chance):
    """Housekeeping jumps at minute 100, and so does the freezer."""
    jump, at = 30 * (minute >= 100), f"2024-03-01T{minute // 60:02}:{minute % 60:02}:00"

    def near(level):
        return round(level + chance.normal(0, 0.2), 2)

    radio = {"linkquality": near(120 - jump), "battery": 100 - jump, "voltage": 3000 - jump}
    wifi = {"AP": 1, "SSId": "home", "Channel": 3, "RSSI": near(80 - jump), "Signal": near(-60), "LinkCount": 1}
    energy = {"total": 500.0, "by_minute": [jump, 0, 0], "minute_ts": 1709251200 + 60 * minute}
    return {
        "zigbee2mqtt/freezer": {"temperature": near(-18 + jump / 5), **radio, "update": {"installed_version": 7}},
        "zigbee2mqtt/plug": {"power": near(40), "energy": 3.5, "state": "ON" if jump else "OFF", **radio},
        "zigbee2mqtt/plug/set": {"state": "ON"},
        "zigbee2mqtt/plug/availability": {"state": "online"},
        "zigbee2mqtt/bridge/logging": {"level": "info", "message": "MQTT publish"},
        "homeassistant/sensor/0x01/battery/config": {"name": "Battery", "enabled_by_default": True},
        "tele/pump/STATE": {"Time": at, "UptimeSec": 60 * minute, "Heap": 50 - jump, "MqttCount": 1, "Wifi": wifi},
        "tele/pump/SENSOR": {"Time": at, "ENERGY": {"Total": minute / 10, "Today": jump, "Power": near(60)}},
        "tele/pump/LWT": b"Online",
        "stat/pump/POWER": b"ON",
        "tasmota/discovery/A1/config": {"ip": "192.0.2.1", "rl": [1, 0], "ver": 1},
        "shellies/plug-s/relay/0": b"on",
        "shellies/plug-s/relay/0/power": near(8),
        "shellies/plug-s/relay/0/energy": 77,
        "shellies/plug-s/online": b"true",
        "shellies/announce": {"id": "plug-s", "new_fw": False},
        "shellyplus1pm-a8/status/switch:0": {"id": 0, "output": True, "apower": near(5), "aenergy": energy},
        "shellyplus1pm-a8/status/sys": {"uptime": 60 * minute, "ram_free": 150_000 - jump},
        "shellyplus1pm-a8/status/wifi": {"status": "got ip", "rssi": near(-60 - jump)},
        "shellyplus1pm-a8/events/rpc": {"method": "NotifyStatus", "params": {"switch:0": {"aenergy": energy}}},
        "attic/sensor/temperature/state": near(12),
        "attic/sensor/wifi_signal/state": near(-60 - jump),
        "attic/sensor/uptime/state": 60 * minute,
        "attic/sensor/ip_address/state": b"192.0.2.2",
        "attic/status": b"online",
        "attic/debug": b"[D][sensor:094]: Sending state",
    }


def test_the_example_finds_only_the_freezer_in_a_house(tmp_path):
    path = Path(shutil.copy(EXAMPLE, tmp_path))
    path.write_text(re.sub("(?m)^(mqtt|http) = .*", "", path.read_text("utf-8")), "utf-8")
    chance = np.random.default_rng(0)
    messages = [
        [topic.encode(), payload if isinstance(payload, bytes) else json.dumps(payload).encode()]
        for minute in range(200)
        for topic, payload in home_traffic(minute, chance).items()
    ]
    with serving("--config", path, "--pull", ANY_PORT, "--output", tmp_path / "out") as server:
        send(server.input, messages)
        server.expect("samples=2000 .* keys=10 .* rejects=0 ")
        assert server.stop() == 0
    rows = written(tmp_path / "out")
    assert confirmed(rows) == [("zigbee2mqtt/freezer/temperature", 100)] and rows[-1]["name"] == "Freezer"
    assert (tmp_path / "home-state" / "checkpoint").exists()


def test_only_patterns_that_matched_no_key_of_any_run_are_mentioned(tmp_path):
    text = PULL + "state = 's'\n[[sensors]]\nmatch = ['a', 'spare']\nunit = 'V'\n"
    text += "".join(f"[[notify]]\nwebhook = 'http://127.0.0.1:{free_port()}'\nmatch = '{each}'\n" for each in "ab")
    for messages in [[b"a", b"1"]], []:
        with serving("--config", config(tmp_path, text)) as server:
            if messages:
                send(server.input, messages)
                server.expect("samples=1 ")
            assert server.stop() == 0
        assert re.findall(r"in \[\[(\w+).* matched so far: (.*)", server.said) == [
            ("sensors", '"spare"'),
            ("notify", '"b"'),
        ]


def test_the_unmatched_block_that_matters_is_not_crowded_out(table):
    (line,) = re.findall("nothing matched: .*", run("detect", table, "--config", EXAMPLE).stderr)
    assert line.index("freezer") < line.index("homeassistant") and len(line) < 300


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("tele/freezer/SENSOR/DS18B20.Temperature", "Freezer"),
        ("shellies/freezer/ext_temperature/0", "Freezer"),
        ("freezer/status/temperature:100/tC", "Freezer"),
        ("cellar/sensor/freezer_temperature/state", "Freezer"),
        *(
            (f"zigbee2mqtt/hall/{room}/temperature", None)
            for room in ("battery shed", "color lab", "updates", "state_room")
        ),
        ("shed/sensor/battery_room_temperature/state", None),
    ],
)
def test_the_example_keeps_real_sensors(key, name):
    blocks = tomllib.loads(EXAMPLE.read_text("utf-8"))["sensors"]
    rules = [Rule([match] if isinstance(match := each.pop("match"), str) else match, each) for each in blocks]
    sensor = SensorRules(detector_spec({}), rules).named(key)
    assert (sensor.verdict.ignored, sensor.name) == (False, name)
