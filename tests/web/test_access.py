"""Who may listen and who is answered. Other addresses than 127.0.0.1 are only ever text here."""

import base64
import socket
import sys

import pytest

from streamtv import InputError, StreamTVError, cli
from streamtv.web.access import TOKEN_VARIABLE, Access, read_token
from tests.web.running import TOKEN


@pytest.fixture(autouse=True)
def no_listening(monkeypatch):
    """Even if a refusal were broken, nothing would be bound."""
    monkeypatch.setattr(socket, "create_server", lambda address, **_: pytest.fail(f"it would listen on {address}"))
    monkeypatch.setattr(cli, "log_to_stderr", lambda: None)


def basic(text):
    return "Basic " + base64.b64encode(text.encode()).decode()


@pytest.mark.parametrize(("address", "host"), [("80", "127.0.0.1"), ("LocalHost:80", "127.0.0.1"), ("[::1]:80", "::1")])
def test_loopback_is_the_default_and_needs_no_token(address, host):
    access = Access(address)
    assert (access.host, access.port, access.admits("")) == (host, 80, True)


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "plant.example", "0", "127.0.0.1.example"])
def test_any_other_address_needs_a_token(host):
    with pytest.raises(InputError, match="needs a token"):
        Access(f"{host}:80")
    assert not Access(f"{host}:80", TOKEN).admits("")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--http 0.0.0.0:0", "--http 0.0.0.0:0 is open to other machines, so it needs a token"),
        ("--http 70000", "--http must be a port"),
        ("--http :80", "--http must be a port"),
        ("--http=", "--http must be a port"),
        ("--http 0 --http-host http://a/", "--http-host must be a host's name"),
        ("--http 0 --http-memory 134217728", "in mebibytes"),
        ("--http-host a", "--http-host goes with --http"),
    ],
)
def test_the_command_refuses_before_it_listens(flags, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        cli.main(["serve", "--pull", "tcp://127.0.0.1:*", *flags.split()])
    assert message in capsys.readouterr().err


def test_without_the_extra_it_says_what_to_install(monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "streamtv.web.server", raising=False)
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    assert cli.main(["demo"]) == 1
    assert "extra [web]" in capsys.readouterr().err


def test_only_the_whole_token_is_admitted():
    access = Access("80", TOKEN)
    assert all(
        map(access.admits, [f"Bearer {TOKEN}", f"bearer  {TOKEN}", basic(f"anyone:{TOKEN}"), basic(f":{TOKEN}")])
    )
    wrong = ["", TOKEN, "Bearer", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", f"Digest {TOKEN}", "Bearer é\udcff"]
    assert not any(map(access.admits, [*wrong, f"Basic {TOKEN}", "Basic é", basic(f"{TOKEN}:"), basic(TOKEN)]))


def test_the_host_must_be_one_that_no_foreign_site_controls():
    local, public = Access("80", names=["Proxy.example:443"]), Access("0.0.0.0:80", TOKEN)
    assert all(map(local.knows_host, ["localhost", "LOCALHOST.:9", "127.0.0.1:80", "[::1]:80", "proxy.example"]))
    foreign = ["", "other.example", "localhost.example", "127.0.0.1.example", "a@localhost", "localhost:80:80", "[::1"]
    assert not any(access.knows_host(host) for host in foreign for access in (local, public))
    assert (local.knows_host("192.0.2.1:80"), public.knows_host("192.0.2.1:80")) == (False, True)


def test_the_token_comes_from_a_file_or_the_environment(tmp_path, monkeypatch):
    file = tmp_path / "token"
    assert read_token(None) is None
    with pytest.raises(StreamTVError, match="cannot read the token"):
        read_token(file)
    monkeypatch.setenv(TOKEN_VARIABLE, "e" * 16)
    for start in ("", "\ufeff"):
        file.write_text(f"{start}{TOKEN}\r\n", "utf-8")
        assert (read_token(None), read_token(file)) == ("e" * 16, TOKEN)
    for weak in ("", "\n", "short", "two words, though long enough", "é" * 20):
        file.write_text(weak, "utf-8")
        with pytest.raises(StreamTVError, match="16 to 1024 ASCII"):
            read_token(file)
