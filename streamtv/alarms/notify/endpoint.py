"""An HTTP address that takes JSON."""

from __future__ import annotations

import base64
import os
import socket
import ssl
import string
import urllib.error
import urllib.request
from urllib.parse import quote, unquote_to_bytes, urlsplit

import orjson

from streamtv.alarms.notify.channel import Failure

_PATIENCE_SECONDS = 10


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow with a GET, which succeeds without the message, and take the login along."""

    def redirect_request(self, *details: object, **named: object) -> None:
        return None


class Endpoint:
    """Raises ValueError for a bad `url`. If its path does not end with `route`, that is added."""

    def __init__(self, url: str, route: str = "") -> None:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or len(url.split()) > 1:
            raise ValueError("not an HTTP address")
        login, _, host = parts.netloc.rpartition("@")
        path = parts.path.rstrip("/").removesuffix(route) + route if route else parts.path
        path, query = (quote(each, string.punctuation) for each in (path, parts.query))
        self._url = parts._replace(netloc=host.encode("idna").decode(), path=path, query=query, fragment="").geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": "streamtv"}
        if login:
            pair = unquote_to_bytes(login if ":" in login else f"{login}:")
            self._headers["Authorization"] = f"Basic {base64.b64encode(pair).decode()}"
        self._opener = urllib.request.build_opener(_NoRedirects)

    def post(self, content: object, message_id: str) -> None:
        headers = self._headers | {"Idempotency-Key": message_id}
        request = urllib.request.Request(self._url, orjson.dumps(content), headers)
        try:
            self._opener.open(request, timeout=_PATIENCE_SECONDS).close()
        except urllib.error.HTTPError as error:
            error.close()
            raise Failure.of_status(error.code) from None
        except OSError as error:
            raise Failure(_cause(error.reason if isinstance(error, urllib.error.URLError) else error)) from None


def _cause(error: object) -> str:
    if isinstance(error, TimeoutError):
        return f"it did not answer within {_PATIENCE_SECONDS} s"
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate is not trusted"
    if isinstance(error, ssl.SSLError):
        return "TLS failed"
    if isinstance(error, socket.gaierror):
        return "its host name was not found"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return "the connection ended without an answer"
