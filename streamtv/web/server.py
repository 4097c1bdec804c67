"""Runs aiohttp's server in a thread of its own."""

from __future__ import annotations

import asyncio
import logging
import threading
from concurrent.futures import Future

from aiohttp import web
from aiohttp.http import HttpProcessingError

from streamtv._text import printable
from streamtv.live.notices import Notices
from streamtv.web.access import Access
from streamtv.web.monitor import Monitor
from streamtv.web.routes import Routes

# Each takes a file descriptor, which the service needs for its checkpoints, and perhaps an answer that it never reads.
MOST_CONNECTIONS = 64
_BACKLOG = 32
_CLOSING_SECONDS = 0.2


class _Faults(logging.Handler):
    """aiohttp's errors, at a limited rate. A malformed request has had its answer, and is not worth a line."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._notify = Notices()

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        if not isinstance(error, HttpProcessingError | ConnectionError):
            self._notify("http", printable(f"the web server could not answer: {error or record.getMessage()!r}"))


class WebServer:
    """Takes its port at once, so that a port in use is found before any message is. It answers from `start` on."""

    def __init__(self, access: Access) -> None:
        self._access, self._socket = access, access.listen()
        self.url = access.url(self._socket.getsockname()[1])
        self._closing: Future[None] = Future()
        self._thread: threading.Thread | None = None

    def start(self, monitor: Monitor) -> None:
        app = Routes(monitor, self._access).application()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run(app)), name="streamtv-web", daemon=True)
        self._thread.start()

    async def _run(self, app: web.Application) -> None:
        log = logging.Logger("streamtv.web")
        log.addHandler(_Faults())
        runner = web.AppRunner(
            app, access_log=None, logger=log, shutdown_timeout=_CLOSING_SECONDS, handler_cancellation=True
        )
        await runner.setup()
        server = runner.server
        assert server is not None

        def connect() -> asyncio.Protocol:
            # The oldest make room. Refusing the newest would let stalled clients lock a health check out.
            for old in server.connections[: 1 - MOST_CONNECTIONS]:
                if old.transport:
                    old.transport.abort()
            return server()

        listener = await asyncio.get_running_loop().create_server(connect, sock=self._socket, backlog=_BACKLOG)
        await asyncio.wrap_future(self._closing)
        listener.close()
        for each in server.connections:
            if each.transport:
                each.transport.abort()
        await runner.cleanup()

    def close(self) -> None:
        if not self._closing.done():
            self._closing.set_result(None)
        if self._thread:
            self._thread.join()
        self._socket.close()
