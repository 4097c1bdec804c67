"""An HTTP server on 127.0.0.1 that notes what is posted to it, for the tests and the kill soak."""

import json
import threading
from collections.abc import Callable
from contextlib import suppress
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple, Self


class Post(NamedTuple):
    path: str
    headers: Message
    content: Any


class Hook:
    """`answer` gives the status for what was posted, or None to hang."""

    def __init__(self, answer: Callable[[Any], int | None] = lambda content: 200) -> None:
        self.answer = answer
        self.posts: list[Post] = []
        self.taken: list[Any] = []
        self._closing = threading.Event()
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                # The sender may be killed at any moment.
                with suppress(OSError, ValueError):
                    content = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))))
                    status = hook.answer(content)
                    hook.posts.append(Post(self.path, self.headers, content))
                    if status is None:
                        hook._closing.wait()
                        return
                    if status == 200:
                        hook.taken.append(content)
                    # Real servers, too, repeat the address in their errors.
                    self.send_response(status, f"for {self.path}")
                    self.send_header("Location", self.path)
                    self.end_headers()
                    self.wfile.write(self.path.encode())

            def log_message(self, *details: object) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"
        self.url = f"http://{self.address}/"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def reports(self) -> list[dict[str, Any]]:
        return [report for message in self.taken for report in message["reports"]]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
