"""Where the server listens, and whom it answers."""

from __future__ import annotations

import base64
import hmac
import ipaddress
import os
import re
import socket
from collections.abc import Iterable
from pathlib import Path

from streamtv._errors import StreamTVError, bad_setting
from streamtv._text import quoted

TOKEN_VARIABLE = "STREAMTV_HTTP_TOKEN"
_SHORTEST_TOKEN = 16
_LOOPBACK = "127.0.0.1"
_HOST = r"(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+))"


def read_token(file: str | None) -> str | None:
    """From the file, or else the environment. A flag would show it to everyone who lists the processes."""
    try:
        token = Path(file).read_text("utf-8-sig", "replace") if file else os.environ.get(TOKEN_VARIABLE) or None
    except OSError as error:
        raise StreamTVError(f"cannot read the token in {file}: {error.strerror}") from None
    if token is not None and not re.fullmatch(rf"[!-~]{{{_SHORTEST_TOKEN},1024}}", token := token.strip()):
        raise StreamTVError(
            f"the token in {file or TOKEN_VARIABLE} must be {_SHORTEST_TOKEN} to 1024 ASCII characters without spaces; "
            "`openssl rand -hex 16` makes one"
        )
    return token


def _host_in(text: str) -> str | None:
    """Of `host` or `host:port`."""
    match = re.fullmatch(rf"{_HOST}(?::\d*)?", text.lower())
    return (match["v6"] or match["name"].rstrip(".")) if match else None


def _ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    return host == "localhost" or ((ip := _ip(host)) is not None and ip.is_loopback)


class Access:
    """`address` is a port on loopback, or `host:port`. `names` are further hosts by which clients may call it."""

    def __init__(self, address: str, token: str | None = None, names: Iterable[str] = ()) -> None:
        match = re.fullmatch(rf"(?:{_HOST}:)?(?P<port>[0-9]{{1,5}})", address.lower())
        if not match or int(match["port"]) > 65535:
            raise bad_setting("http", f"must be a port from 0 to 65535, or host:port, not {quoted(address)}")
        host = match["v6"] or match["name"] or _LOOPBACK
        self.host, self.port, self._token = _LOOPBACK if host == "localhost" else host, int(match["port"]), token
        self.is_local = _is_loopback(self.host)
        if not self.is_local and token is None:
            ways = f"set {TOKEN_VARIABLE}, or give --http-token-file"
            raise bad_setting("http", f"{address} is open to other machines, so it needs a token: {ways}")
        self._names = {self.host} if self.is_local else {self.host, socket.gethostname().lower()}
        for name in names:
            if (known := _host_in(name)) is None:
                raise bad_setting("http_host", f"must be a host's name, such as plant.example, not {quoted(name)}")
            self._names.add(known)

    def listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server((self.host, self.port), family=family)
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
            raise StreamTVError(
                f"cannot listen on {self.url(self.port)}: {reason}; give --http another port, or 0 for any free one"
            ) from None

    def url(self, port: int) -> str:
        return f"http://[{self.host}]:{port}/" if ":" in self.host else f"http://{self.host}:{port}/"

    def knows_host(self, header: str) -> bool:
        """A foreign site can point its own name at this address, and a browser then lets it read what it asks for.

        The Host header gives it away. Its port does not matter, so that tunnels work.
        """
        if (host := _host_in(header)) is None:
            return False
        return host in self._names or _is_loopback(host) or (not self.is_local and _ip(host) is not None)

    def admits(self, authorization: str) -> bool:
        """The token comes as a bearer token, or from a browser as the password of any user."""
        if self._token is None:
            return True
        scheme, _, rest = authorization.partition(" ")
        given = rest.strip().encode(errors="replace")
        if scheme.lower() == "basic":
            try:
                given = base64.b64decode(given, validate=True).partition(b":")[2]
            except ValueError:
                return False
        return scheme.lower() in ("basic", "bearer") and hmac.compare_digest(given, self._token.encode())
