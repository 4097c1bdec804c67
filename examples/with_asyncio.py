"""A publisher and a subscriber as two tasks of one asyncio program."""

import asyncio

import numpy as np

import streamtv


async def publish(sink: streamtv.ZmqSink) -> None:
    noise = np.random.default_rng(1)
    await sink.await_subscriber()
    for seq in range(0, 1000, 100):
        await sink.asend_samples("boiler", noise.normal(60 if seq < 600 else 75, 1, 100), seq=seq)
        await sink.asend_samples("pump", noise.normal(3, 0.1, 100), seq=seq)
        await asyncio.sleep(0.01)


async def subscribe(address: str) -> None:
    async with streamtv.ZmqSource(address) as source:
        async for segment in source.asegments(streamtv.L0Stream(), timeout=1):
            print(f"{segment.key}: samples {segment.start} to {segment.stop} are at {segment.value:.1f}")


async def main() -> None:
    async with streamtv.ZmqSink("tcp://127.0.0.1:*") as sink:
        await asyncio.gather(publish(sink), subscribe(sink.address))


asyncio.run(main())
