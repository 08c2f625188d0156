"""Random streams that depend on a seed and a name alone, and can be read from any position.

A load's draws therefore do not move when another load, or its own bid, changes, and any block of
scenarios can be drawn again instead of being kept.
"""

import hashlib
from collections.abc import Iterable

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled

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


@compiled(inline=True)
def _shuffled(key: np.uint64, place: int, size: int, bits: int) -> int:
    """Where a keyed shuffle of `size` items, which `bits` bits can number, sends `place`."""
    mask, half = np.uint64((1 << bits) - 1), np.uint64((bits + 1) // 2)
    x, secret = np.uint64(place), _random(key, 0)
    # Each step permutes the numbers of that many bits; repeating until x < size permutes those.
    while True:
        for step in range(3):
            part = secret >> np.uint64(21 * step)
            x = (x * (part | np.uint64(1)) + (part >> np.uint64(10))) & mask
            x ^= x >> half
        if x < np.uint64(size):
            break
    # The rotation makes every outcome exactly as likely, however good the shuffle is.
    moved = int(np.int64(x)) + int(_uniform(key, 1) * size)
    return moved - size if moved >= size else moved


@compiled(inline=True)
def _bits(size: int) -> int:
    bits = 1
    while (1 << bits) < size:
        bits += 1
    return bits


@compiled()
def fill_uniforms(keys: Ints, edges: Ints, groups: Ints, positions: Ints, out: Floats) -> None:
    """The given positions of each stream (position × stream), each uniform on (0, 1).

    Without `edges` the draws are independent. With them, batch b starts at `edges[b]`, and its m
    positions have one draw in each m-th of (0, 1). They come in `groups[b]` equal groups that are
    each spread evenly too (Tang's orthogonal-array Latin hypercube), or for 0 in rising order.

    Batches come in pairs that use opposite halves of each stratum. The pooled error is then a
    little smaller than the batches' spread says, which offsets the skew of discrete draws: with
    fully independent batches, 95% intervals covered about 93% of the time.
    """
    for row, position in enumerate(positions):
        if len(edges) == 0:
            for stream in range(len(keys)):
                out[row, stream] = _uniform(keys[stream], position)
            continue
        batch = 0
        while edges[batch + 1] <= position:
            batch += 1
        place, size = position - edges[batch], edges[batch + 1] - edges[batch]
        count = max(groups[batch], 1)
        width = size // count
        group, member = place // width, place % width
        count_bits, width_bits = _bits(count), _bits(width)
        for stream in range(len(keys)):
            key, stratum = _random(keys[stream], batch), place
            if groups[batch]:
                coarse = _shuffled(_random(key, size + group), member, width, width_bits)
                fine = _shuffled(_random(key, 2 * size + coarse), group, count, count_bits)
                stratum = coarse * count + fine
            within = _uniform(_random(keys[stream], -1 - batch // 2), stratum)
            if batch % 2:
                within += 0.5 if within < 0.5 else -0.5
            out[row, stream] = (stratum + within) / size


@compiled()
def fill_types(
    keys: Ints,
    edges: Ints,
    groups: Ints,
    first_row: Ints,
    last_type: Ints,
    probability: Floats,
    positions: Ints,
    out: Ints,
) -> None:
    """Each load's type (position × load), at the quantiles that `fill_uniforms` gives."""
    u = np.empty((1, len(keys)))
    for row in range(len(positions)):
        fill_uniforms(keys, edges, groups, positions[row : row + 1], u)
        for load in range(len(keys)):
            below, kind = 0.0, 0
            for candidate in range(last_type[load]):
                below += probability[first_row[load] + candidate]
                kind += below <= u[0, load]
            out[row, load] = kind
