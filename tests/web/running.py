"""A service with its web server, as a process or in this one. Nothing listens on any address but 127.0.0.1."""

import http.client
import json
from collections import namedtuple
from contextlib import closing, contextmanager
from types import SimpleNamespace
from urllib.parse import urlencode

import numpy as np
import zmq

from streamtv.live.feeds import Feeds
from streamtv.web.monitor import Monitor
from tests.cli.running import PATIENCE
from tests.live.running import ANY_PORT, full, serving, socket, until

TOKEN = "0123456789abcdef:x"
Reply = namedtuple("Reply", "status headers text")


def steps(*levels, each=200, seed=0):
    return (np.repeat(levels, each) + np.random.default_rng(seed).normal(0, 0.1, each * len(levels))).round(3).tolist()


def get(port, path, headers=None, method="GET"):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        return Reply(response.status, response.headers, response.read().decode())


class Site:
    def __init__(self, program, push, headers):
        self.program, self.push, self._headers = program, push, headers
        self.url, port = program.expect(r"the page is at (http://127\.0\.0\.1:(\d+)/)").groups()
        self.port = int(port)

    def api(self, name, **query):
        reply = get(self.port, f"/api/{name}?{urlencode(query, doseq=True)}", self._headers)
        assert reply.status == 200, reply.text
        return json.loads(reply.text)

    def send(self, key, values, **more):
        """Returns once the service has taken them."""
        wanted = self.api("status")["counts"]["samples"] + len(values)
        self.push.send_multipart(full(key, None, values, **more))
        until(lambda: self.api("status")["counts"]["samples"] >= wanted)
        self.api("sensors", limit=0)


@contextmanager
def site(*flags, headers=None, **options):
    with (
        serving("--pull", ANY_PORT, "--http", 0, *flags, **options) as program,
        socket(zmq.PUSH, connect=program.input) as push,
    ):
        yield Site(program, push, headers)


class Local:
    """Feeds and their monitor, with the test as the loop."""

    def __init__(self, template, nbytes=2**20, feeds=None, **limits):
        self.feeds = feeds or Feeds(template, lambda kind, notice: None, **limits)
        self.source = SimpleNamespace(lag=0.0)
        self.monitor = Monitor(self.feeds, self.source, None, nbytes, "1.2.3")
        self.fleet = self.feeds.observer

    def turn(self, results=None):
        results = self.feeds.drain() if results is None else results
        self.monitor.turn(results)
        return results

    def ask(self, question, *args):
        future = self.monitor.ask(lambda fleet: question(fleet, *args))
        self.turn()
        return json.loads(future.result(0) or "null")
