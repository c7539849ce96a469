"""A smooth form of a sparsifier's spectral error and its gradient, from float32 matrix products.

Let R·Rᵀ invert the grounded Laplacian of a connected graph, and let H be that of a sparsifier. The spectral
error is the largest absolute eigenvalue of E = Rᵀ·H·R - I. Its Schatten q-norm, trace(E^q)^(1/q), is smooth.
With q = 2^k + 2 it takes k squarings. The derivative of trace(E^q) by the weight of the edge (u, v) is
q·(R_u - R_v)·E^(q-1)·(R_u - R_v)ᵀ.

The variables are leverages: each edge's weight times its effective resistance in the graph.
"""

import math
from typing import NamedTuple

import numpy as np

from ...backend import Array, Backend, to_host

_MOST_CONDITION = 1e9  # of Σ degree × resistance to the ground. float32 then errs by 0.002 at most.
_MOST_RESISTANCE_RANGE = 1e24
_LANCZOS_STEPS = 96


class WeightsTooWide(Exception):
    """float32 cannot hold this graph."""


class Support(NamedTuple):
    """Some edges of the graph, and their arcs in both directions, sorted by tail.

    `index` and `arc_edge` are on the host.
    """

    index: Array
    arc_edge: Array
    src: Array
    dst: Array
    starts: Array
    head: Array


class Value(NamedTuple):
    log_norm: float
    error: Array
    """E"""
    odd_power: Array
    """The gradient of `log_norm` by E."""


class ErrorNorm:
    def __init__(self, backend: Backend, vertices: int, src: Array, dst: Array, weight: Array) -> None:
        """The edges are on the host, and connect all vertices."""
        self.backend, self.vertices, self.src, self.dst = backend, vertices, src, dst
        root, self.resistance, self.degrees = _inverse_root(vertices, src, dst, weight)
        self.scale = math.sqrt(self.resistance.min()) * math.sqrt(self.resistance.max())
        self.root = backend.put((root / math.sqrt(self.scale)).astype(np.float32))
        self.identity = backend.put(np.eye(vertices - 1, dtype=np.float32))

    def support(self, index: Array) -> Support:
        src, dst = self.src[index], self.dst[index]
        tail = np.append(src, dst)
        order = np.argsort(tail.astype(np.uint16), kind="stable")  # a radix sort
        starts = np.append(0, np.cumsum(np.bincount(tail, minlength=self.vertices)))
        on_device = map(self.backend.put, (src, dst, starts, np.append(dst, src)[order]))
        return Support(index, order % len(index), *on_device)

    def error_matrix(self, support: Support, leverage: Array) -> Array:
        backend, root = self.backend, self.root
        weight = (leverage * (self.scale / self.resistance[support.index])).astype(np.float32)
        flows = backend.xp.empty_like(root)
        arcs = dict(starts=support.starts, head=support.head, weight=backend.put(weight[support.arc_edge]))
        backend.launch("flows_of_rows", len(root), columns=root.shape[1], **arcs, rows=root, flows=flows)
        error = root.T @ flows
        error -= self.identity
        return error

    def value(self, support: Support, leverage: Array, squarings: int) -> Value:
        power = error = self.error_matrix(support, leverage)
        traces = []
        for _ in range(squarings):
            power = power @ power.T
            traces.append(power.diagonal().sum())
            power /= traces[-1]  # so that nothing overflows
        power = power @ error
        traces.append(power.ravel() @ error.ravel())
        power /= traces[-1]
        *scales, last = np.log(to_host(self.backend.xp.stack(traces)).astype(float))
        log_trace = last + sum(scale * 2**times for times, scale in enumerate(reversed(scales)))
        return Value(log_trace / (2**squarings + 2), error, power)

    def gradient(self, value: Value, support: Support) -> Array:
        """By the leverages of the support's edges."""
        dots = self.backend.xp.empty(len(support.index))
        rows = dict(columns=self.vertices - 1, left=self.root @ value.odd_power, right=self.root)
        self.backend.launch("dots_of_gaps", len(dots), src=support.src, dst=support.dst, **rows, dots=dots)
        return to_host(dots) * (self.scale / self.resistance[support.index])

    def gradient_of_all(self, value: Value) -> Array:
        """By the leverage of each edge of the graph. It takes one more product, and is less exact."""
        gram = to_host(self.root @ value.odd_power @ self.root.T)
        return _across(gram, self.src, self.dst) * (self.scale / self.resistance)

    def extreme_ratios(self, error: Array) -> tuple[float, float]:
        """Estimates of the least and the greatest eigenvalue of E + I, by the Lanczos method."""
        from scipy.linalg import eigvalsh_tridiagonal

        xp, steps = self.backend.xp, min(_LANCZOS_STEPS, 2 * len(error))
        start = np.random.default_rng(0).standard_normal(len(error), np.float32)
        vector = before = self.backend.put(start / np.linalg.norm(start))
        terms = list[Array]()
        for step in range(steps):
            image = error @ vector
            if step:
                image -= terms[-1] * before
            terms.append(image @ vector)
            image -= terms[-1] * vector
            terms.append(xp.sqrt(image @ image) + np.float32(1e-20))
            before, vector = vector, image / terms[-1]
        alpha, beta = to_host(xp.stack(terms)).astype(float).reshape(-1, 2).T
        if not np.isfinite(beta).all():
            return math.nan, math.nan
        values = eigvalsh_tridiagonal(alpha, beta[:-1], lapack_driver="sterf")
        return 1 + values[0], 1 + values[-1]


def _across(gram: Array, src: Array, dst: Array) -> Array:
    """|x_u - x_v|² for each edge, from the inner products of the x."""
    diagonal = gram.diagonal()
    return diagonal[src] + diagonal[dst] - 2 * gram[src, dst]


def _inverse_root(vertices: int, src: Array, dst: Array, weight: Array) -> tuple[Array, Array, Array]:
    """R, with a row of zeros for the ground; the edges' resistances; and the degrees. All in host float64."""
    from scipy.linalg import lapack

    degrees = np.bincount(src, weight, vertices) + np.bincount(dst, weight, vertices)
    ground = int(degrees.argmax())
    matrix = np.diag(degrees)
    matrix[src, dst] = matrix[dst, src] = -weight
    matrix[ground] = matrix[:, ground] = 0
    matrix[ground, ground] = 1
    factor, failure = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failure:
        raise WeightsTooWide
    root = np.delete(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0].T, ground, axis=1)
    inverse = root @ root.T
    resistance = _across(inverse, src, dst)
    fits = 0 < resistance.max() <= _MOST_RESISTANCE_RANGE * resistance.min()
    if not (fits and degrees @ inverse.diagonal() <= _MOST_CONDITION):
        raise WeightsTooWide
    return root, resistance, degrees
