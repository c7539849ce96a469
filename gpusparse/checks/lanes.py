"""Arithmetic on (vertices, LANES) arrays: several independent vectors side by side."""

from ..backend import LANES, Array, Backend


def dots(backend: Backend, x: Array, y: Array) -> Array:
    return backend.scatter("lane_dots", len(x), (LANES,), x, y)


def add_scaled(backend: Backend, x: Array, scale: Array, y: Array, out: Array | None = None) -> Array:
    """x + scale * y, with one scale a lane."""
    out = backend.xp.empty_like(x) if out is None else out
    backend.launch("add_scaled", len(x), x, scale, y, out)
    return out


def sum_groups(backend: Backend, group: Array, groups: int, x: Array) -> Array:
    return backend.scatter("sum_groups", len(x), (groups, LANES), group, x)
