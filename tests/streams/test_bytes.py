"""Saved state: golden files, damage, and forged fields behind a valid checksum."""

import struct
import zlib

import numpy as np
import pytest

import streamtv
from streamtv.streams import envelope
from tests.streams import golden


@pytest.fixture(params=list(golden.RECIPES))
def name(request):
    return request.param


@pytest.mark.parametrize("file", sorted(golden.FOLDER.glob("*.v*.bin")), ids=lambda file: file.name)
def test_every_golden_file_opens_and_goes_on(file):
    name = file.name.split(".")[0]
    stored, fresh = streamtv.from_bytes(file.read_bytes()), golden.halfway(name)
    assert (stored.n_seen, stored.n_final, stored.lam) == (fresh.n_seen, fresh.n_final, pytest.approx(fresh.lam))
    got, expected = (golden.extend(s, name, golden.SAVED, golden.TOTAL) + s.close() for s in (stored, fresh))
    assert len(expected) > 2
    for field in ("start", "stop", "exact", "start_time", "end_time"):
        np.testing.assert_array_equal(getattr(got, field), getattr(expected, field))
    np.testing.assert_allclose(got.value, expected.value, rtol=1e-12)
    np.testing.assert_allclose(got.mean, expected.mean, rtol=1e-12)
    for field in {"slope", "spread"} & set(expected.to_pandas()):
        np.testing.assert_allclose(getattr(got, field), getattr(expected, field), rtol=1e-12)


def test_todays_format_is_the_golden_one(name):
    stored = golden.path(name).read_bytes()
    assert streamtv.from_bytes(stored).to_bytes() == stored


def test_the_layout_is_as_documented():
    stream = streamtv.TVStream(2.0)
    stream.push(1.5)
    header = (
        b'{"kind":"tv","settings":{"lam":2.0,"lam1":0.0,"loss":"squared","max_bytes":67108864,'
        b'"max_delay":null,"missing":"skip"}}'
    )
    state = struct.pack("<4q6q2d", 2, 1, 0, 0, 1, 1, 0, 0, 0, 0, 1, 0) + 2 * struct.pack("<3dq", 1.5, 0, 1, 1)
    body = b"STREAMTV" + struct.pack("<II", 1, len(header)) + header + state
    assert stream.to_bytes() == body + struct.pack("<I", zlib.crc32(body))


def test_any_damage_is_refused(name):
    data = golden.path(name).read_bytes()
    for i in range(len(data)):
        for damaged in (data[:i], data[:i] + bytes([data[i] ^ 1 << i % 8]) + data[i + 1 :]):
            with pytest.raises(streamtv.StateError):
                streamtv.from_bytes(damaged)
    with pytest.raises(streamtv.StateError, match="checksum"):
        streamtv.from_bytes(data + b"\n")


def test_newer_and_foreign_bytes_are_named():
    data = golden.path("tv").read_bytes()
    with pytest.raises(streamtv.StateError, match=r"version 99.*upgrade"):
        streamtv.from_bytes(data[:8] + struct.pack("<I", 99) + data[12:])
    with pytest.raises(streamtv.StateError, match="not a saved stream"):
        streamtv.from_bytes(b"timestamp,value\n" * 9)
    with pytest.raises(TypeError, match="must be bytes"):
        streamtv.from_bytes("STREAMTV")


@pytest.mark.parametrize(
    "header",
    [
        {},
        {"kind": "other", "settings": {}},
        {"kind": ["tv"], "settings": {"lam": 1}},
        {"kind": "tv", "settings": [1]},
        {"kind": "tv", "settings": {"lam": -1}},
        {"kind": "tv", "settings": {"lam": 1, "colour": 2}},
    ],
)
def test_forged_settings_are_refused(header):
    _, state = envelope.unseal(golden.path("tv").read_bytes())
    with pytest.raises(streamtv.StateError):
        streamtv.from_bytes(envelope.seal(header, state))


def test_a_forged_field_is_refused_or_leaves_a_stream_that_tiles(name):
    header, state = envelope.unseal(golden.path(name).read_bytes())
    forgeries = [struct.pack("<q", n) for n in (-1, 0, 1, 2, 200, golden.SAVED, 2**62, 2**63 - 1)]
    forgeries += [struct.pack("<d", x) for x in (np.nan, np.inf, -1e150, 1e-300, 1e60, 1e220, 0.5)]
    refused = 0
    for at in range(0, len(state), 8):
        for field in forgeries:
            try:
                stream = streamtv.from_bytes(envelope.seal(header, state[:at] + field + state[at + 8 :]))
                start = stream.n_final
                segments = golden.extend(stream, name, golden.SAVED, golden.TOTAL) + stream.close()
            except streamtv.StreamTVError:
                refused += 1
                continue
            assert [*segments.start, stream.n_seen] == [start, *segments.stop]
            assert (segments.start < segments.stop).all()
    assert refused > len(state) // 8
