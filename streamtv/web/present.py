"""The present state of a service, fetched from its JSON interface for `streamtv watch`."""

from __future__ import annotations

import asyncio
import http.client
import time
from collections.abc import Sequence
from contextlib import closing
from urllib.parse import urlencode, urlsplit

import orjson

from streamtv._errors import StreamTVError
from streamtv._text import printable, quoted
from streamtv.live.notices import Notices
from streamtv.live.transports import WAIT_SECONDS, Batch, Source
from streamtv.web.access import TOKEN_VARIABLE

_EVERY_SECONDS, _PATIENCE_SECONDS = 1.0, 6.0
_KEYS, _MOST_BYTES = 200, 2**26


class PresentState:
    """A `Source` of results. Alone it asks every second. Before a `feed`, it asks until it has one answer."""

    lag = 0.0

    def __init__(self, address: str, token: str | None, keys: Sequence[str], feed: Source | None = None) -> None:
        url = address if "://" in address else f"http://{'127.0.0.1:' * address.isdigit()}{address}"
        try:
            self._url = urlsplit(url)
            is_sound = self._url.port != 0 and self._url.hostname and self._url.scheme in ("http", "https")
        except ValueError:
            is_sound = False
        if not is_sound or self._url.username is not None:
            raise StreamTVError("the address of serve --http must be a port, host:port or http://host:port")
        self._shown, self.address = url, feed.address if feed else url
        query = urlencode([("limit", _KEYS), *(("key", key) for key in keys)], errors="replace")
        self._path = f"{self._url.path.rstrip('/')}/api/results?{query}"
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._feed, self._notify = feed, Notices()
        self._due, self._last = 0.0, b""

    def receive(self, wait: bool) -> Batch:
        if time.monotonic() >= self._due:
            messages = self._fetch()
            self._due = float("inf") if self._feed and self._last else time.monotonic() + _EVERY_SECONDS
            return Batch(messages)
        if self._feed:
            return self._feed.receive(wait)
        time.sleep(WAIT_SECONDS * wait)
        return Batch([])

    def _fetch(self) -> list[list[bytes]]:
        connect = http.client.HTTPSConnection if self._url.scheme == "https" else http.client.HTTPConnection
        try:
            with closing(connect(self._url.netloc, timeout=_PATIENCE_SECONDS)) as connection:
                connection.request("GET", self._path, headers=self._headers)
                response = connection.getresponse()
                body = response.read(_MOST_BYTES)
        except (OSError, http.client.HTTPException) as error:
            self._notify("http", printable(f"no answer from {self._shown}: {error}; trying again"))
            return []
        if response.status == 401:
            raise StreamTVError(f"{self._shown} needs its token: set {TOKEN_VARIABLE}, or give --http-token-file")
        if response.status >= 500:
            self._notify("http", f"{self._shown} is too busy to answer, or is stuck; trying again")
            return []
        try:
            # The key with the latest news goes last, as it would have on a feed.
            messages = [[rows[0]["key"].encode(), orjson.dumps(rows)] for rows in orjson.loads(body)["results"][::-1]]
        except (ValueError, TypeError, LookupError, AttributeError):
            start = quoted(body[:80].decode(errors="replace"))
            raise StreamTVError(f"{self._shown} did not give results, but status {response.status}: {start}") from None
        is_news, self._last = body != self._last, body
        return messages if is_news else []

    async def until_readable(self) -> None:
        await asyncio.sleep(WAIT_SECONDS)

    def close(self) -> None:
        if self._feed:
            self._feed.close()
