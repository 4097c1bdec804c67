"""CURVE: encryption, and a list of who may connect."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import zmq
import zmq.auth

from streamtv._errors import InputError

Location = str | os.PathLike[str]


@dataclass(frozen=True)
class Curve:
    """The certificates with which a `ZmqSource` or `ZmqSink` encrypts its connection, and checks who is on it.

    CURVE is ZeroMQ's own encryption. Each side has a pair of files, which `zmq.auth.create_certificates` writes:
    NAME.key is public, and NAME.key_secret is private.

    Parameters
    ----------
    key : str or path
        This side's private file, NAME.key_secret.
    clients : str, path, or iterable of them, optional
        The public files of those who may connect, or folders of such files. The side that listens needs them.
    server : str or path, optional
        The public file of the side that listens. The side that connects needs it.

    Examples
    --------
    >>> import streamtv
    >>> import zmq.auth
    >>> files = [zmq.auth.create_certificates(".", name) for name in ("server", "plant")]
    >>> listening = streamtv.Curve("server.key_secret", clients="plant.key")
    >>> connecting = streamtv.Curve("plant.key_secret", server="server.key")
    >>> with streamtv.ZmqSource("tcp://127.0.0.1:*", kind="pull", curve=listening) as source:
    ...     with streamtv.ZmqSink(source.address, kind="push", curve=connecting) as sensor:
    ...         sensor.send_samples("pump", [3.0, 3.0])
    ...     print([segment.value for segment in source.segments(streamtv.L0Stream(lam=1.0), timeout=0.5)])
    [3.0]
    """

    key: Location
    clients: Location | Iterable[Location] = ()
    server: Location | None = None


def _certificate(path: Location) -> tuple[bytes, bytes | None]:
    try:
        public, secret = zmq.auth.load_certificate(Path(path))
        if len(public) != 40 or len(secret or public) != 40:
            raise ValueError("a key has 40 characters")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the CURVE certificate {path}: {error}") from None
    return public, secret


def _client_keys(clients: Location | Iterable[Location]) -> frozenset[bytes]:
    paths = [Path(each) for each in ([clients] if isinstance(clients, str | os.PathLike) else clients)]
    files = [file for path in paths for file in (sorted(path.glob("*.key")) if path.is_dir() else [path])]
    if not files:
        raise InputError("a CURVE listener needs the keys of its clients, or it would admit anyone")
    return frozenset(_certificate(file)[0] for file in files)


def secure(socket: zmq.Socket[bytes], curve: Curve, binds: bool) -> frozenset[bytes]:
    """Returns the public keys that a socket that binds may admit. Its `Watcher` holds clients to them."""
    public, secret = _certificate(curve.key)
    if secret is None:
        raise InputError(f"{curve.key} has no secret key; give the .key_secret file")
    socket.curve_publickey, socket.curve_secretkey = public, secret
    if not binds:
        if curve.server is None:
            raise InputError("to connect with CURVE, give the server's public certificate")
        socket.curve_serverkey = _certificate(curve.server)[0]
        return frozenset()
    admitted = _client_keys(curve.clients)
    socket.curve_server, socket.zap_domain = True, b"streamtv"
    return admitted
