"""Random streams that depend on a seed and a name alone, and can be read from any position.

A load's draws therefore do not move when another load, or its own bid, changes, and any block of
scenarios can be drawn again instead of being kept.
"""

import hashlib
from collections.abc import Iterable

import numpy as np

from formulations.arrays import Floats, Ints
from formulations.compiled import compiled, prange

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def stream_keys(seed: int, purpose: str, names: Iterable[str]) -> Ints:
    """One 64-bit key for each name. Streams of different purposes are independent."""
    digests = b"".join(
        hashlib.blake2b(f"{seed}\0{purpose}\0{name}".encode(), digest_size=8).digest()
        for name in names
    )
    return np.frombuffer(digests, dtype="<u8").astype(np.uint64)


@compiled(inline=True)
def _random(key: np.uint64, position: int) -> np.uint64:
    """Output `position` of the SplitMix64 generator (Steele, Lea and Flood) started at `key`."""
    x = key + np.uint64(position) * _GOLDEN
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@compiled(inline=True)
def _uniform(key: np.uint64, position: int) -> float:
    return (float(np.int64(_random(key, position) >> np.uint64(12))) + 0.5) * 2.0**-52


@compiled()
def _stratified(key: np.uint64, place: int, size: int, bits: int) -> float:
    """A uniform number from the stratum, one of `size`, that a keyed shuffle gives to `place`."""
    mask, half = np.uint64((1 << bits) - 1), np.uint64((bits + 1) // 2)
    x = np.uint64(place)
    # Each step permutes the numbers of that many bits; repeating until x < size permutes those.
    while True:
        for step in range(3):
            secret = _random(key, step)
            x = (x * (secret | np.uint64(1)) + (secret >> np.uint64(32))) & mask
            x ^= x >> half
        if x < np.uint64(size):
            break
    # The rotation makes every draw exactly uniform, however good the shuffle is.
    stratum = np.int64(x) + int(_uniform(key, 3) * size)
    return float(stratum - (size if stratum >= size else 0) + _uniform(key, 4 + place)) / size


@compiled(parallel=True)
def uniforms(keys: Ints, start: int, stop: int, batch_edges: Ints) -> Floats:
    """Positions `start` to `stop` of each stream (position × stream), each uniform on (0, 1).

    With `batch_edges` each batch is a Latin hypercube; with none the draws are independent.
    """
    out = np.empty((stop - start, len(keys)))
    for row in prange(stop - start):
        position = start + row
        if len(batch_edges) == 0:
            for stream in range(len(keys)):
                out[row, stream] = _uniform(keys[stream], position)
            continue
        batch = 0
        while batch_edges[batch + 1] <= position:
            batch += 1
        size, bits = batch_edges[batch + 1] - batch_edges[batch], 1
        while (1 << bits) < size:
            bits += 1
        for stream in range(len(keys)):
            key = _random(keys[stream], batch)
            out[row, stream] = _stratified(key, position - batch_edges[batch], size, bits)
    return out


@compiled(parallel=True)
def types_at(u: Floats, first_row: Ints, last_type: Ints, probability: Floats) -> Ints:
    """The type of each load at the quantiles u (position × load)."""
    types = np.empty(u.shape, np.int16)
    for row in prange(u.shape[0]):
        for load in range(u.shape[1]):
            below, kind = 0.0, 0
            for candidate in range(last_type[load]):
                below += probability[first_row[load] + candidate]
                kind += below <= u[row, load]
            types[row, load] = kind
    return types
