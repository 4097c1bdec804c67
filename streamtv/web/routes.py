"""What each path answers, and the checks that every request passes first."""

from __future__ import annotations

import asyncio
import re
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client.exposition import choose_encoder

from streamtv._changes import KINDS
from streamtv._errors import StateError
from streamtv.alarms.history import timeline
from streamtv.live.feeds import Row
from streamtv.live.health import STUCK_SECONDS
from streamtv.live.messages import dumps
from streamtv.live.notices import Notices
from streamtv.web import answers, metrics
from streamtv.web.access import Access
from streamtv.web.monitor import Allowance, Monitor, Question

_FILES = {
    "index.html": "text/html",
    "page.css": "text/css",
    "page.js": "text/javascript",
    "timeline.js": "text/javascript",
    "elements.js": "text/javascript",
    "axis.js": "text/javascript",
    "chart.js": "text/javascript",
    "words.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}
_HEADERS = {
    # The browser itself then refuses whatever comes from elsewhere, and any text that would be taken for markup.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "streamtv",
}
_USUAL_LIMIT, _MOST_LIMIT, _LONGEST_SEARCH = 50, 500, 256
_USUAL_LISTED = 5
# This thread shares the interpreter with the loop, so it too has a share of the time while the service is behind.
_THREAD_SHARE, _LONGEST_PAUSE_SECONDS = 0.01, 0.5


class _BadQuery(Exception):
    pass


def _json(body: bytes, status: int = 200) -> web.Response:
    return web.Response(body=body, status=status, content_type="application/json")


def _error(status: int, reason: str) -> web.Response:
    return _json(dumps({"error": reason}), status)


def _whole(request: web.Request, name: str, default: int, most: int) -> int:
    text = request.query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 20 and int(text) <= most):
        raise _BadQuery(f"{name} must be a whole number from 0 to {most}")
    return int(text)


def _search(request: web.Request) -> str:
    if len(search := request.query.get("search", "")) > _LONGEST_SEARCH:
        raise _BadQuery(f"search must have at most {_LONGEST_SEARCH} characters")
    return search


def _moment(request: web.Request, name: str) -> int | None:
    """In milliseconds."""
    if (text := request.query.get(name)) is None:
        return None
    if not re.fullmatch(r"\d{1,12}(\.\d{1,9})?", text, re.ASCII):
        raise _BadQuery(f"{name} must be in seconds since 1970")
    return round(float(text) * 1000)


def _filter(request: web.Request) -> timeline.Filter:
    kind, before = request.query.get("kind"), request.query.get("before")
    if kind is not None and kind not in KINDS:
        raise _BadQuery(f"kind must be one of {', '.join(KINDS)}")
    place = re.fullmatch(r"(\d{1,18})-(\d{1,18})", before or "", re.ASCII)
    if before is not None and not place:
        raise _BadQuery("before must be the next of an earlier answer")
    return timeline.Filter(
        since=_moment(request, "since"),
        until=_moment(request, "until"),
        before=(int(place[1]), int(place[2])) if place else None,
        kind=kind,
        search=_search(request),
        key=request.query.get("key"),
        withdrawn=bool(_whole(request, "withdrawn", 0, 1)),
    )


class Routes:
    def __init__(self, monitor: Monitor, access: Access) -> None:
        self._monitor, self._access, self._registry = monitor, access, metrics.registry(monitor.status)
        self._allowance, self._worked = Allowance(_THREAD_SHARE), 0.0
        # The history has a thread of its own, so that a slow query holds up neither the loop nor a health check.
        self._reader, self._notify = ThreadPoolExecutor(1, "streamtv-timeline"), Notices()
        self._files = {name: (files("streamtv.web") / "static" / name).read_bytes() for name in _FILES}

    def application(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            await self._pace()
            response = await self._guarded(request, handler)
            response.headers.update(_HEADERS)
            return response

        app = web.Application(middlewares=[guard])
        handlers: dict[str, Handler] = {
            **{"/" + name.removesuffix("index.html"): partial(self._file, name) for name in _FILES},
            "/healthz": self._health,
            "/metrics": self._metrics,
            "/api/status": self._status,
            "/api/sensors": self._sensors,
            "/api/sensor": self._sensor,
            "/api/results": self._results,
            "/api/timeline": self._timeline,
            "/api/change": self._change,
        }
        app.add_routes([web.get(path, handler) for path, handler in handlers.items()])
        return app

    async def _pace(self) -> None:
        before, self._worked, now = self._worked, time.thread_time(), time.monotonic()
        if self._monitor.is_behind:
            self._allowance.spend(self._worked - before, now)
            await asyncio.sleep(min(self._allowance.ready_at - now, _LONGEST_PAUSE_SECONDS))

    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._access.knows_host(request.headers.get("Host", "")):
            return _error(
                403, "the Host header does not name this server; to allow a name, give serve --http-host NAME"
            )
        if not self._access.admits(request.headers.get("Authorization", "")):
            response = _error(401, "give the token as a bearer token, or as the password of any user")
            response.headers["WWW-Authenticate"] = 'Basic realm="streamtv: the password is the token"'
            return response
        try:
            return await handler(request)
        except _BadQuery as error:
            return _error(400, str(error))
        except web.HTTPNotFound:
            return _error(404, "there is no such path")
        except web.HTTPMethodNotAllowed:
            response = _error(405, "this server is read-only")
            response.headers["Allow"] = "GET, HEAD"
            return response

    async def _file(self, name: str, request: web.Request) -> web.Response:
        return web.Response(body=self._files[name], content_type=_FILES[name], charset="utf-8")

    async def _health(self, request: web.Request) -> web.Response:
        if troubles := self._monitor.status()["troubles"]:
            return web.Response(status=503, text="".join(f"{kind}: {text}\n" for kind, text in troubles.items()))
        return web.Response(text="ok\n")

    async def _metrics(self, request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(self._registry), headers={"Content-Type": content_type})

    async def _status(self, request: web.Request) -> web.Response:
        return _json(dumps(self._monitor.status()))

    async def _sensors(self, request: web.Request) -> web.Response:
        search, offset = _search(request), _whole(request, "offset", 0, 2**31)
        limit = _whole(request, "limit", _USUAL_LIMIT, _MOST_LIMIT)
        return await self._ask(lambda fleet: answers.sensors(fleet, search, offset, limit))

    async def _sensor(self, request: web.Request) -> web.Response:
        if (key := request.query.get("key")) is None:
            raise _BadQuery("name the sensor, as in /api/sensor?key=boiler")
        return await self._ask(lambda fleet: answers.sensor(fleet, key))

    async def _results(self, request: web.Request) -> web.Response:
        keys, limit = request.query.getall("key", []), _whole(request, "limit", _USUAL_LIMIT, _MOST_LIMIT)
        return await self._ask(lambda fleet: answers.results(fleet, keys, limit))

    async def _timeline(self, request: web.Request) -> web.Response:
        wanted, limit = _filter(request), _whole(request, "limit", _USUAL_LIMIT, _MOST_LIMIT)
        listed = _whole(request, "listed", _USUAL_LISTED, _MOST_LIMIT)
        return await self._look_up(lambda connection: timeline.groups(connection, wanted, limit, listed))

    async def _change(self, request: web.Request) -> web.Response:
        if "number" not in request.query:
            raise _BadQuery("give the number that the timeline has for it, as in /api/change?number=1")
        number = _whole(request, "number", 0, 2**62)
        return await self._look_up(lambda connection: timeline.change(connection, number))

    async def _look_up(self, query: Callable[[sqlite3.Connection | None], Row | None]) -> web.Response:
        if (recorder := self._monitor.recorder) is None:
            return _error(404, "only --method detect has a history")

        def run() -> tuple[Row | None, float]:
            began = time.thread_time()
            with recorder.database.reading() as connection:
                return query(connection), time.thread_time() - began

        try:
            answer, seconds = await asyncio.wait_for(asyncio.wrap_future(self._reader.submit(run)), STUCK_SECONDS)
        except TimeoutError:
            return _error(503, "the history is too busy to answer")
        except (sqlite3.Error, OSError, StateError) as error:
            self._notify("history", f"cannot read {recorder.database.path or 'the history'}: {error}")
            return _error(503, f"the history cannot be read: {error}")
        if self._monitor.is_behind:
            self._allowance.spend(seconds, time.monotonic())
        return _error(404, "the history has no such change") if answer is None else _json(dumps(answer))

    async def _ask(self, question: Question) -> web.Response:
        try:
            answer = await asyncio.wait_for(asyncio.wrap_future(self._monitor.ask(question)), STUCK_SECONDS)
        except TimeoutError:
            return _error(503, "the service is too busy to answer, or is stuck")
        return _error(404, "there is no sensor with that key") if answer is None else _json(answer)
