"""Random streams that depend on a seed and a name alone, and can be read from any position.

A load's draws therefore do not move when another load, or its own bid, changes, and any block of
scenarios can be drawn again instead of being kept.

Nothing here has a state. A draw is a hash of a key and a position, and a shuffle is a keyed
permutation that can be computed for one place alone. Stratified draws are written twice, in NumPy
for a few streams and compiled for many, and both give the same numbers.
"""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled, helper, signed

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""SplitMix64's step between positions."""
_BLOCK = 2**16
"""How many uniform draws `fill_types` holds at once."""
_FEW_STREAMS = 64
"""Up to this many are stratified by NumPy, which spares a small case two compilations."""


def stream_keys(seed: int, purpose: str, names: Iterable[str]) -> Ints:
    """One 64-bit key for each name. Streams of different purposes are independent."""
    digests = b"".join(
        hashlib.blake2b(f"{seed}\0{purpose}\0{name}".encode(), digest_size=8).digest()
        for name in names
    )
    return np.frombuffer(digests, dtype="<u8").astype(np.uint64)


@helper(inline=True)
def _random(key: Any, position: Any) -> Any:
    """Output `position` of the SplitMix64 generator (Steele, Lea and Flood) started at `key`."""
    x = key + np.uint64(position) * _GOLDEN
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@helper(inline=True)
def _uniform(key: Any, position: Any) -> Any:
    """Output `position` of the stream, as a float strictly between 0 and 1."""
    return (np.int64(_random(key, position) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper(inline=True)
def _round(key: Any, x: Any, bits: int) -> Any:
    """A keyed permutation of the numbers that have that many bits."""
    mask, half = np.uint64((1 << bits) - 1), np.uint64((bits + 1) // 2)
    secret = _random(key, np.int64(0))
    for step in range(3):
        part = secret >> np.uint64(21 * step)
        x = (x * (part | np.uint64(1)) + (part >> np.uint64(10))) & mask
        x ^= x >> half
    return x


@helper(inline=True)
def _rotated(key: Any, x: Any, size: int) -> Any:
    """x plus a random offset, modulo `size`.

    As a shuffle's last step, it makes every outcome equally likely, however good the rounds are.
    """
    moved = np.int64(x) + np.int64(_uniform(key, np.int64(1)) * size)
    return moved - size * (moved >= size)


@helper(inline=True)
def _within(key: Any, stratum: Any, batch: Any) -> Any:
    """Where in its stratum a draw lies, from 0 to 1.

    `key` is shared by a pair of batches, and the odd one of the pair moves its draw by a half.
    """
    within = _uniform(key, stratum)
    return within + (batch & 1) * (0.5 - (within >= 0.5))


@helper()
def _shuffle(keys: Ints, places: Ints, size: int, waiting: Ints) -> None:
    """Move each of `places` to where the shuffle of `size` items with its key sends it.

    A round permutes the numbers of as many bits as `size` needs, and repeating it until the result
    is below `size` permutes those. The streams that need another round are listed in `waiting`,
    since a branch on that, taken at random, would cost more than the round.
    """
    bits = signed(1)
    while (1 << bits) < size:
        bits += 1
    count, listed = len(keys), False
    while count:
        still_waiting = np.uint64(0)
        for turn in range(count):
            stream = waiting[turn] if listed else np.uint64(turn)
            x = _round(keys[stream], places[stream], bits)
            places[stream], waiting[still_waiting] = x, stream
            still_waiting += np.uint64(x >= np.uint64(size))
        count, listed = signed(still_waiting), True
    for stream in range(len(keys)):
        places[stream] = _rotated(keys[stream], places[stream], size)


def _shuffled(keys: Ints, places: Ints, size: int) -> Ints:
    """`_shuffle` in NumPy, for arrays that broadcast together."""
    bits = max((size - 1).bit_length(), 1)
    x = _round(keys, places.astype(np.uint64), bits)
    waiting = np.flatnonzero(x >= size)
    while len(waiting):
        again = _round(keys.flat[waiting], x.flat[waiting], bits)
        x.flat[waiting] = again
        waiting = waiting[again >= size]
    return np.asarray(_rotated(keys, x, size))


def fill_uniforms(keys: Ints, edges: Ints, groups: Ints, positions: Ints, out: Floats) -> None:
    """The given positions of each stream (position × stream), each uniform on (0, 1).

    Without `edges` the draws are independent. With them, batch b starts at `edges[b]`, and its m
    positions have one draw in each m-th of (0, 1). They come in `groups[b]` equal groups that are
    each spread evenly too (Tang's orthogonal-array Latin hypercube), or for 0 in rising order.

    Batches come in pairs that use opposite halves of each stratum. The pooled error is then a
    little smaller than the batches' spread says, which offsets the skew of discrete draws: with
    fully independent batches, 95% intervals covered about 93% of the time.
    """
    if not len(edges):
        _fill_independent(keys, positions, out)
    elif len(keys) > _FEW_STREAMS:
        _fill_stratified(keys, edges, groups, positions, np.empty((6, len(keys)), np.uint64), out)
    else:
        batches = np.searchsorted(edges, positions, "right") - 1
        for batch in np.unique(batches).tolist():
            rows, size = np.flatnonzero(batches == batch), int(edges[batch + 1] - edges[batch])
            places = positions[rows, None] - edges[batch]
            out[rows] = _stratified(keys, batch, size, int(groups[batch]), places)


def _stratified(keys: Ints, batch: int, size: int, group_count: int, places: Ints) -> Floats:
    """`_fill_stratified` in NumPy, for a column of places in one batch."""
    # A batch takes its key from a position of 0 or more, and a pair of batches from one below 0.
    stratum, pair = places, -1 - batch // 2
    if group_count:
        of_batch, width = _random(keys, np.array([batch])), size // group_count
        group, member = np.divmod(places, width)
        coarse = _shuffled(_random(of_batch, size + group), member, width)
        stratum = coarse * group_count + _shuffled(
            _random(of_batch, 2 * size + coarse), group, group_count
        )
    return np.asarray((stratum + _within(_random(keys, np.array([pair])), stratum, batch)) / size)


@compiled(allocates=False)
def _fill_independent(keys: Ints, positions: Ints, out: Floats) -> None:
    for row in range(len(positions)):
        for stream in range(len(keys)):
            out[row, stream] = _uniform(keys[stream], positions[row])


@compiled(allocates=False)
def _fill_stratified(
    keys: Ints, edges: Ints, groups: Ints, positions: Ints, work: Ints, out: Floats
) -> None:
    """`fill_uniforms` for stratified batches. `work` is room for 6 × stream numbers.

    A batch is `group_count` groups of `width` positions, and (0, 1) is `width` coarse strata of
    `group_count` fine ones. One shuffle gives each member of a group its own coarse stratum.
    Another gives each group its own fine stratum within that. So every stratum of the batch is used
    once.
    """
    of_batch, of_pair, shuffle_keys, coarse, fine = work[0], work[1], work[2], work[3], work[4]
    batch = signed(-1)
    for row in range(len(positions)):
        if (batch < 0) | (not edges[batch] <= positions[row] < edges[batch + 1]):
            batch = signed(0)
            while edges[batch + 1] <= positions[row]:
                batch += 1
            for stream in range(len(keys)):
                of_batch[stream] = _random(keys[stream], batch)
                of_pair[stream] = _random(keys[stream], -1 - batch // 2)
        place, size = positions[row] - edges[batch], edges[batch + 1] - edges[batch]
        group_count = groups[batch]
        if group_count:
            width = size // group_count
            group, member = place // width, place % width
            for stream in range(len(keys)):
                shuffle_keys[stream] = _random(of_batch[stream], size + group)
                coarse[stream], fine[stream] = member, group
            _shuffle(shuffle_keys, coarse, width, work[5])
            for stream in range(len(keys)):
                shuffle_keys[stream] = _random(
                    of_batch[stream], 2 * size + np.int64(coarse[stream])
                )
            _shuffle(shuffle_keys, fine, group_count, work[5])
        for stream in range(len(keys)):
            stratum = (
                np.int64(coarse[stream]) * group_count + np.int64(fine[stream])
                if group_count
                else place
            )
            out[row, stream] = (stratum + _within(of_pair[stream], stratum, batch)) / size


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
    """Each load's type (position × load), at the quantiles that `fill_uniforms` gives.

    A load's types have the `probability` of the rows from its `first_row` on, and `last_type` is
    the last that can be drawn.
    """
    step = max(_BLOCK // max(len(keys), 1), 1)
    u = np.empty((min(step, len(positions)), len(keys)))
    for start in range(0, len(positions), step):
        block = slice(start, start + step)
        fill_uniforms(keys, edges, groups, positions[block], u)
        if len(keys) > _FEW_STREAMS or not len(edges):
            _fill_quantiles(first_row, last_type, probability, u, out[block])
            continue
        for load, (row, last) in enumerate(zip(first_row, last_type, strict=True)):
            below = np.cumsum(probability[row : row + last])
            out[block, load] = np.searchsorted(below, u[: len(out[block]), load], "right")


@compiled(allocates=False)
def _fill_quantiles(
    first_row: Ints, last_type: Ints, probability: Floats, u: Floats, out: Ints
) -> None:
    """Each load's type is the number of its cumulative probabilities that are at most its u."""
    for row in range(len(out)):
        for load in range(len(first_row)):
            cumulative, drawn_type = 0.0, 0
            for candidate in range(last_type[load]):
                cumulative += probability[np.uint64(first_row[load] + candidate)]
                drawn_type += cumulative <= u[row, load]
            out[row, load] = drawn_type
