"""A plain pyzmq publisher, such as you may have already, and a subscriber that segments its sensors."""

import random
import threading

import zmq

import streamtv

# XPUB is PUB that can wait for its first subscriber.
publisher: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.XPUB)
publisher.sndhwm = 10_000
port = publisher.bind_to_random_port("tcp://127.0.0.1")


def publish() -> None:
    noise = random.Random(1)
    publisher.recv()
    for k in range(1000):
        publisher.send_string(f"boiler {noise.gauss(60 if k < 600 else 75, 1):.2f}")
        publisher.send_string(f"pump {noise.gauss(3, 0.1):.2f}")


threading.Thread(target=publish, daemon=True).start()

# Without a timeout it runs for ever.
with streamtv.ZmqSource(f"tcp://127.0.0.1:{port}") as source:
    for segment in source.segments(streamtv.L0Stream(), timeout=1):
        print(f"{segment.key}: samples {segment.start} to {segment.stop} are at {segment.value:.1f}")
