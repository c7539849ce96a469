"""From edges and hyperedges as they were listed to distinct ones."""

import itertools
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend


class Pairs(NamedTuple):
    """Sorted distinct pairs with src < dst, and the weight listed in each direction."""

    src: Array
    dst: Array
    forward: Array
    backward: Array | None  # None where nothing was listed backwards

    @property
    def summed(self) -> Array:
        return self.forward if self.backward is None else self.forward + self.backward


def _run_starts(backend: Backend, differs: Array) -> Array:
    return backend.xp.flatnonzero(backend.xp.concatenate((backend.xp.ones(1, bool), differs)))


def merge_pairs(backend: Backend, vertices: int, src: Array, dst: Array, weight: Array) -> Pairs:
    """Sum repeats, and drop self-loops and zero weights. The result may share the arguments' memory."""
    xp = backend.xp
    real = (src != dst) & (weight > 0)
    if not bool(real.all()):
        src, dst, weight = src[real], dst[real], weight[real]
    if len(src) == 0:
        return Pairs(src, dst, weight, None)
    backwards = src > dst
    two_way = bool(backwards.any())
    if two_way:  # the sign carries the direction through the sort
        src, dst, weight = xp.minimum(src, dst), xp.maximum(src, dst), xp.where(backwards, -weight, weight)
    if not bool(((src[1:] > src[:-1]) | ((src[1:] == src[:-1]) & (dst[1:] >= dst[:-1]))).all()):
        src, dst, weight = backend.sort_pairs(vertices, src, dst, weight)
    differs = (src[1:] != src[:-1]) | (dst[1:] != dst[:-1])
    if bool(differs.all()):
        if not two_way:
            return Pairs(src, dst, weight, None)
        return Pairs(src, dst, xp.maximum(weight, 0.0), xp.maximum(-weight, 0.0))
    starts = _run_starts(backend, differs)
    forward, backward = xp.empty(len(starts)), xp.empty(len(starts)) if two_way else None
    backend.launch("sum_segments", len(starts), starts, len(starts), len(weight), weight, forward, backward)
    return Pairs(src[starts], dst[starts], forward, backward)


def offsets_of(backend: Backend, sizes: Array) -> Array:
    return backend.xp.concatenate((backend.xp.zeros(1, np.int64), backend.xp.cumsum(sizes, dtype=np.int64)))


def owners_of(backend: Backend, offsets: Array) -> Array:
    """The hyperedge of each pin."""
    return backend.xp.repeat(backend.xp.arange(len(offsets) - 1), offsets[1:] - offsets[:-1])


def take_pins(backend: Backend, offsets: Array, pins: Array, places: Array) -> tuple[Array, Array]:
    """The offsets and pins of the hyperedges at `places`."""
    new_offsets = offsets_of(backend, offsets[places + 1] - offsets[places])
    shift = (offsets[places] - new_offsets[:-1])[owners_of(backend, new_offsets)]
    return new_offsets, pins[backend.xp.arange(len(shift)) + shift]


def merge_hyperedges(
    backend: Backend, vertices: int, offsets: Array, pins: Array, weight: Array
) -> tuple[Array, Array, Array]:
    """Sort and collapse pins, drop what no cut can cut, and sum equal hyperedges at the first one."""
    xp, span = backend.xp, max(vertices, 1)
    keys = xp.sort(owners_of(backend, offsets) * span + pins)
    if len(keys):
        keys = keys[_run_starts(backend, keys[1:] != keys[:-1])]
    offsets, pins = xp.searchsorted(keys, xp.arange(len(offsets)) * span), (keys % span).astype(np.int32)
    real = xp.flatnonzero((offsets[1:] - offsets[:-1] > 1) & (weight > 0))
    (offsets, pins), weight, count = take_pins(backend, offsets, pins, real), weight[real], len(real)
    if count == 0:
        return offsets, pins, weight
    fingerprint, same = xp.empty(count, np.uint64), xp.empty(count - 1, bool)
    for seed in itertools.count():
        backend.launch("hash_pins", count, offsets, pins, None, seed, fingerprint)
        order = xp.argsort(fingerprint, kind="stable")
        backend.launch("same_pins", count - 1, offsets, pins, None, order[:-1], order[1:], same)
        if bool((same == (fingerprint[order[:-1]] == fingerprint[order[1:]])).all()):
            break  # no two different hyperedges share a fingerprint
    starts = _run_starts(backend, ~same)
    summed = xp.empty(len(starts))
    backend.launch("sum_segments", len(starts), starts, len(starts), count, weight[order], summed, None)
    by_first = xp.argsort(order[starts])
    return *take_pins(backend, offsets, pins, order[starts][by_first]), summed[by_first]
