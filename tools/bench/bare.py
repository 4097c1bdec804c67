"""The least that a Python program can do with ZeroMQ messages: `receive` them, or `forward` them."""

import sys

import zmq


def main(job: str) -> None:
    context = zmq.Context()
    inlet, outlet = context.socket(zmq.PULL), context.socket(zmq.PUB)
    for socket in (inlet, outlet):
        socket.bind("tcp://127.0.0.1:*")
    print(*(socket.get_string(zmq.LAST_ENDPOINT) for socket in (inlet, outlet)), file=sys.stderr, flush=True)
    while job == "forward":
        outlet.send_multipart(inlet.recv_multipart())
    while True:
        frames = inlet.recv_multipart()
        if frames[0] == b"end":
            outlet.send_multipart(frames)


if __name__ == "__main__":
    main(sys.argv[1])
