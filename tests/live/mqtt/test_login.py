"""Passwords, certificates, versions and refusals."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import streamtv
from streamtv import InputError, MqttBroker, MqttSink, MqttSource, StreamTVError
from tests.cli.running import run
from tests.live.mqtt.peers import Device, Relay, versions
from tests.live.running import until

SECRET = "hunter2/#?x"


def round_trip(broker):
    with MqttSource(broker, "plant/#") as source, MqttSink(broker, "plant") as sink:
        sink.send_samples("a", [0] * 5 + [9] * 5000 + [0] * 5)
        first = next(source.segments(streamtv.TVStream(1e-3)))
    return first.key, first.stop


@pytest.fixture
def guarded(start_broker, tmp_path):
    (tmp_path / "acl").write_text("user plant\ntopic readwrite plant/#\n")
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "users", "plant", SECRET], check=True)
    broker = start_broker(f"password_file {tmp_path}/users", f"acl_file {tmp_path}/acl", anonymous=False)
    broker.login = broker.url.replace("//", "//plant@")
    return broker


@versions
def test_passwords_from_the_environment_a_file_or_the_program(guarded, tmp_path, monkeypatch, version):
    for url, advice in (guarded.url, "name a user"), (guarded.login, "no password was given"):
        with pytest.raises(StreamTVError, match=f"refused the login: not authorized; {advice}"):
            MqttSource(MqttBroker(url, version=version))
    (tmp_path / "password").write_text(SECRET + "\r\n")
    monkeypatch.setenv("STREAMTV_MQTT_PASSWORD", "wrong")
    assert round_trip(MqttBroker(guarded.login, password_file=tmp_path / "password", version=version)) == ("plant/a", 5)
    assert round_trip(MqttBroker(guarded.login, password=SECRET, version=version)) == ("plant/a", 5)
    monkeypatch.setenv("STREAMTV_MQTT_PASSWORD", SECRET)
    assert round_trip(MqttBroker(guarded.login, version=version)) == ("plant/a", 5)


@pytest.mark.parametrize("command", ["serve --mqtt", "watch", "publish - --key a --mqtt"])
def test_a_refused_login_is_status_1_and_shows_no_password(guarded, monkeypatch, command):
    monkeypatch.setenv("STREAMTV_MQTT_PASSWORD", "wrong" + SECRET)
    done = run(*command.split(), guarded.login, text="1\n2\n")
    assert (done.returncode, "hunter" in done.stderr) == (1, False)
    assert f"error: {guarded.url} refused the login" in done.stderr


@pytest.mark.parametrize(
    "url", [f"mqtt://u:{SECRET}@h", f"u:{SECRET}@h", f"mqtt://u:{SECRET}", f"mqtt://h?password={SECRET}", "mqtt://h:0"]
)
def test_a_bad_url_is_not_repeated(url):
    with pytest.raises(InputError, match="URL") as caught:
        MqttBroker(url)
    assert "hunter" not in str(caught.value)


def test_a_later_refusal_is_logged_and_the_password_file_is_read_again(guarded, tmp_path, caplog):
    caplog.set_level("INFO")
    (file := tmp_path / "password").write_text(SECRET)
    with MqttSource(MqttBroker(guarded.login, password_file=file)):
        subprocess.run(["mosquitto_passwd", "-b", tmp_path / "users", "plant", "another"], check=True)
        guarded.kill()
        guarded.start()
        until(lambda: "refused the login" in caplog.text)
        file.write_text("another")
        until(lambda: "connected to" in caplog.text)
    assert "hunter" not in caplog.text and "another" not in caplog.text


def test_a_refused_message_fails_publish(guarded, monkeypatch):
    monkeypatch.setenv("STREAMTV_MQTT_PASSWORD", SECRET)
    done = run("publish", "-", "--key", "office/a", "--mqtt", guarded.login, text="1\n2\n")
    assert done.returncode == 1
    assert 'refused a message to "office/a": not authorized' in done.stderr


@versions
def test_a_refused_subscription(start_broker, tmp_path, version):
    # An acl_file grants every subscription and then sends nothing, so this takes the plugin.
    plugins = [*Path("/usr/lib").glob("mosquitto_dynamic*.so"), *Path("/usr/lib").glob("*/mosquitto_dynamic*.so")]
    if not plugins:
        pytest.skip("needs mosquitto's dynamic security plugin")
    (tmp_path / "rules").write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
    broker = start_broker(f"plugin {plugins[0]}", f"plugin_opt_config_file {tmp_path}/rules")
    with pytest.raises(StreamTVError, match='refused the subscription to "plant/#"'):
        MqttSource(MqttBroker(broker.url, version=version), "plant/#")


def start_tls(start_broker, folder, name, *more):
    broker = start_broker(
        f"cafile {folder}/ca.pem", f"certfile {folder}/{name}.pem", f"keyfile {folder}/{name}.key", *more
    )
    return broker.url.replace("mqtt:", "mqtts:")


def test_tls_verifies_the_authority(start_broker, certificates):
    url = start_tls(start_broker, certificates, "server")
    assert round_trip(MqttBroker(url, ca=certificates / "ca.pem")) == ("plant/a", 5)
    for ca in None, certificates / "stranger.pem":
        with pytest.raises(StreamTVError, match=r"certificate of mqtts://\S+ is not trusted"):
            MqttSink(MqttBroker(url, ca=ca))
    done = run("publish", "-", "--key", "a", "--mqtt", url.replace("mqtts", "mqtt"), text="1\n")
    assert done.returncode == 1 and "use mqtts://" in done.stderr


def test_tls_verifies_the_name(start_broker, certificates):
    with pytest.raises(StreamTVError, match="not trusted: IP address mismatch"):
        MqttSource(MqttBroker(start_tls(start_broker, certificates, "elsewhere"), ca=certificates / "ca.pem"))


def test_client_certificates(start_broker, certificates, monkeypatch):
    url = start_tls(start_broker, certificates, "server", "require_certificate true")
    monkeypatch.chdir(certificates)
    assert round_trip(MqttBroker(url, ca="ca.pem", cert="client.pem", key="client.key")) == ("plant/a", 5)
    for ours in [{}, {"cert": "stranger.pem", "key": "stranger.key"}] * 10:
        with pytest.raises(StreamTVError, match=r"refused the TLS connection: .*client certificate"):
            MqttSource(MqttBroker(url, ca="ca.pem", **ours))


def test_files_that_will_not_do(certificates, monkeypatch):
    monkeypatch.chdir(certificates)
    command = "openssl pkey -in client.key -aes128 -passout pass:word -out locked.key"
    subprocess.run(command.split(), check=True)
    for options, complaint in [
        ({"ca": "none.pem"}, "cannot read the authorities in none.pem"),
        ({"ca": "ca.key"}, "cannot use the authorities in ca.key"),
        ({"cert": "client.pem", "key": "server.key"}, "key values mismatch"),
        ({"cert": "client.pem", "key": "locked.key"}, "locked.key is encrypted"),
        ({"password_file": SECRET}, "^cannot read the password file: No such file or directory$"),
    ]:
        with pytest.raises(StreamTVError, match=complaint):
            MqttBroker("mqtts://u@127.0.0.1", **options)
    with pytest.raises(InputError, match="not encrypted"):
        MqttBroker("mqtt://127.0.0.1", ca="ca.pem")


@pytest.mark.parametrize("answer", [b"\x20\2\0\1", b"\x20\3\0\x84\0", b""], ids=["3.1.1", "5", "silence"])
def test_it_falls_back_on_a_broker_without_mqtt_5(broker, caplog, answer):
    caplog.set_level("INFO")
    with Relay(broker, at_mqtt_5=answer) as relay:
        assert round_trip(relay.url) == ("plant/a", 5)
        assert "uses 3.1.1" in caplog.text
        if answer:
            with pytest.raises(StreamTVError, match="does not speak MQTT 5"):
                MqttSource(MqttBroker(relay.url, version="5"))


def test_a_broker_that_starts_late(broker, caplog):
    caplog.set_level("INFO")
    broker.kill()
    assert "cannot reach" in run("publish", "-", "--key", "a", "--mqtt", broker.url, text="1\n").stderr
    with MqttSource(broker.url) as source:
        assert f"cannot reach {broker.url}" in caplog.text
        broker.start()
        until(lambda: "connected to" in caplog.text)
        with Device(broker) as device:
            device.send("a", "[0, 0, 9, 9, 0]")
        assert next(source.segments(streamtv.TVStream(1e-3))).stop == 2


def test_a_silent_link_is_found_and_made_again(broker, caplog, monkeypatch):
    monkeypatch.setattr("streamtv.live.transports.mqtt_link.KEEPALIVE_SECONDS", 1)
    caplog.set_level("INFO")
    with Relay(broker) as relay, MqttSource(relay.url):
        relay.mute.add("to client")
        until(lambda: "lost the connection" in caplog.text)
        relay.cut()
        until(lambda: "connected to" in caplog.text)
    assert "keep alive timeout" in caplog.text


def test_without_the_extra_only_connecting_fails():
    with socket.create_server(("127.0.0.1", 0)) as unused:
        code = "import sys; sys.modules['paho'] = None; from streamtv import *; from streamtv.cli import main; "
        code += f"sys.exit(main(['serve', '--mqtt', 'mqtt://127.0.0.1:{unused.getsockname()[1]}']))"
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr == "streamtv: error: MQTT needs paho-mqtt 2: pip install paho-mqtt, or streamtv's extra [mqtt]\n"
