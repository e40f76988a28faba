"""Random directions from a counter, so that a tick's draw needs no generator state."""

import hashlib
import math

import numpy as np

from bidder.gold.compiled import Rows, kernel
from bidder.gold.space import Channel


def key_of(seed: int, name: str) -> np.uint64:
    """The campaign's own stream of draws."""
    digest = hashlib.blake2b(f"{seed}:{name}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@kernel
def _split_mix(key: np.uint64, counter: int) -> np.uint64:
    """Output number `counter` of the SplitMix64 generator that starts at `key`."""
    bits = key + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _uniform(key: np.uint64, counter: int) -> float:
    """Uniform on (0, 1), ends excluded."""
    return (float(_split_mix(key, counter) >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def probe_side(key: np.uint64, tick: int, stream: int) -> int:
    """1 for up and 0 for down, at random. An even tick has the opposite of the tick before."""
    bits = _split_mix(key + np.uint64(stream), (tick + 1) >> 1)
    return int(np.int64(bits >> np.uint64(1) & np.uint64(1)) ^ tick ^ 1) & 1


@kernel
def draw_direction(key: np.uint64, counter: int, channels: Rows[Channel]) -> None:
    """Set `drawn` to a direction, uniform on the unit sphere: the paper's Z."""
    stream = _split_mix(key, counter)
    if len(channels) == 1:
        channels[0].drawn = 1.0 if stream >> np.uint64(63) else -1.0
        return
    squares = 0.0
    for i in range(len(channels)):
        length = math.sqrt(-2 * math.log(_uniform(stream, 2 * i + 1)))
        channels[i].drawn = length * math.cos(2 * math.pi * _uniform(stream, 2 * i + 2))
        squares += channels[i].drawn ** 2
    for channel in channels:
        channel.drawn /= math.sqrt(squares)
