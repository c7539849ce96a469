"""A spectral certificate, which covers all cuts at once.

A cut's weight is xᵀLx for its indicator vector x. So bounds lower·G ≤ H ≤ upper·G on the Laplacians G and H
of the original and the sparsifier hold for every cut. proof.py proves given bounds, and ascent.py estimates
which are worth trying.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...backend import Array
from ...backend.seeds import Rng, split_failure_budget
from ...storage import Block, Edges
from ...storage.accuracy import NeedsFloat64
from ...vocabulary import POOR_EPSILON
from .ascent import Extremes, ascend
from .bands import WeightBand, problems_of, weight_bands
from .pencil import Pencil
from .proof import Attempt, prove

FLOAT32_SHARE = 0.025
"""The share of epsilon that the error of float32 weights may take."""

NEAR_MISS = 0.85  # directions with this share of the worst error are reported too
_POLISHING_STEPS = 10  # of the ascent, from where a proof broke down
_REPAIRING_STEPS = 14
_MEASURING_STEPS = 24  # from a random start
_MEASURING_MARGIN = 0.035  # of the error that was seen: the first limits tried lie this far outside
_POOR_MARGIN = 0.12  # of the greatest ratio, where the least is near 0; a closer limit takes far more steps
_LEAST_MARGIN = 1e-6
_MEASURING_ATTEMPTS = 12
_RELATIVE_ATTEMPTS = 8
_WORTH_PROVING = 1.16  # a known upper bound over the greatest ratio that was seen
_JACOBI_THRESHOLD = 0.1  # under this least ratio, the ascent stops well short of the greatest
_HOPELESS_CONDITION = 1000.0  # grown trees seldom have more


@dataclass(frozen=True, eq=False)
class Certificate:
    lower: float
    upper: float
    """Proved limits on sparse weight / original weight over all cuts."""
    likely_error: float
    """An estimate of the true error, which guides the choice of the next sampling rate."""
    directions: list[Array]
    """Vectors along which the error is large, with at most unit energy in the original."""
    seen: tuple[float, float] = 1.0, 1.0
    """The least and the greatest ratio that were seen. The true ones lie no further in."""

    @property
    def error(self) -> float:
        return max(1 - self.lower, self.upper - 1)


_NOTHING_PROVED = Certificate(0.0, math.inf, math.inf, [])


class Certifier:
    """Proves bounds for one pair of graphs. Each call's bounds are false with at most the probability it is
    given.
    """

    def __init__(self, original: Edges, sparse: Block, rng: Rng, epsilon: float | None = None) -> None:
        """`epsilon`, where it is known, limits the error that float32 weights may have."""
        self.rng = rng
        self.empty = original.num_edges == sparse.num_edges == 0
        bands = weight_bands(original, sparse)
        if original.accuracy.is_additive and not _is_one_connected_band(original, sparse, bands):
            raise NeedsFloat64
        self.problems = list(problems_of(original, bands))
        self.pencils = [Pencil(*problem, rng, epsilon is None) for problem in self.problems]
        self.accuracy, self.allowed = original.accuracy, FLOAT32_SHARE * (epsilon or math.inf)
        self.seen = 1.0, 1.0  # the least and the greatest ratio that the ascent has found
        self.found: dict[Pencil, Extremes] = {}

    @cached_property
    def weight_error(self) -> float:
        """The relative error that a proof must allow for. From now on the products hold any additive one."""
        if self.accuracy.is_additive:
            return self.pencils[0].include_additive_error(self.allowed, self.rng)
        return self.accuracy.relative

    @property
    def seen_error(self) -> float:
        return max(1 - self.seen[0], self.seen[1] - 1)

    @property
    def seen_condition(self) -> float:
        return self.seen[1] / self.seen[0] if self.seen[0] > 0 else math.inf

    def test(self, epsilon: float, failure_probability: float) -> Certificate:
        """Try to prove that all cuts are within 1 ± epsilon."""
        if not self.pencils:
            return Certificate(1.0, 1.0, 0.0, []) if self.empty else _NOTHING_PROVED
        lower, upper = limits_for(epsilon)
        attempts = self._try(lower, upper, failure_probability)
        if all(attempt.proved for attempt in attempts.values()):
            return Certificate(lower, upper, max(epsilon - min(a.room for a in attempts.values()), 0.0), [])
        # Start from random vectors, and not from where the proof broke down. A long run magnifies rounding
        # errors, so the repair would then depend on how the edges are sharded.
        self.look(_REPAIRING_STEPS, [pencil for pencil, attempt in attempts.items() if not attempt.proved])
        return Certificate(0.0, math.inf, max(self.seen_error, epsilon), self.directions())

    def measure(
        self,
        failure_probability: float,
        to_beat: float = math.inf,
        known_upper: float | None = None,
        seen: tuple[float, float] | None = None,
    ) -> Certificate:
        """Prove bounds that lie just outside the estimated extreme ratios.

        Nothing is proved for a poor sample whose condition number is seen to reach `to_beat`. `known_upper`
        is a bound that needs no proof; it serves unless a clearly lower one is seen. `seen` are the estimates
        of an earlier call.
        """
        if not self.pencils:
            return self.test(0.0, failure_probability)
        weight_error = self.weight_error  # first, so that the ascent sees the additive term
        self.seen = seen or self.seen
        if seen is None or self.seen_condition >= _HOPELESS_CONDITION:
            self.look(_MEASURING_STEPS, enough=max(4 * to_beat, _HOPELESS_CONDITION))
        if self.seen[0] < _JACOBI_THRESHOLD and not self._is_beaten(to_beat):
            self._estimate_greatest()
        proves_upper = known_upper is None or _WORTH_PROVING * self.seen[1] < known_upper
        lower_pencils = upper_pencils = self.pencils
        is_near_tree = any(pencil.is_eliminated for pencil in self.pencils) and not self.accuracy.is_additive
        if proves_upper and is_near_tree and not self._is_beaten(to_beat):
            # A near-tree is a poor preconditioner for upper·G - H, so that limit gets a multilevel one.
            upper_pencils = [Pencil(*problem, self.rng) for problem in self.problems]
        proved = dict[Pencil, tuple[float, float]]()
        for attempt, chance in zip(
            range(_MEASURING_ATTEMPTS), split_failure_budget(failure_probability), strict=False
        ):
            if self._is_beaten(to_beat):
                break
            lower, upper = self._limits_to_try(attempt, weight_error)
            upper = upper if proves_upper and upper < (known_upper or math.inf) else math.inf
            limits = {
                pencil: (
                    lower if pencil in lower_pencils else 0.0,
                    upper if pencil in upper_pencils else math.inf,
                )
                for pencil in dict.fromkeys([*lower_pencils, *upper_pencils])
                if pencil not in proved
            }
            for pencil, outcome in self._try_each(limits, chance).items():
                if outcome.proved:
                    proved[pencil] = limits[pencil]
                else:
                    self._ascend(pencil, outcome.directions, _POLISHING_STEPS)
            if proved.keys() >= limits.keys():
                upper = max(proved[pencil][1] for pencil in upper_pencils)
                return self._measured(
                    min(proved[pencil][0] for pencil in lower_pencils), min(upper, known_upper or upper)
                )
        return self._measured(0.0, math.inf if self._is_beaten(to_beat) else known_upper or math.inf)

    def _is_beaten(self, to_beat: float) -> bool:
        return self.seen_error > POOR_EPSILON and self.seen_condition >= to_beat

    def _limits_to_try(self, attempt: int, weight_error: float) -> tuple[float, float]:
        """Early misses come from an ascent that stopped short, and it goes on. Later ones need room."""
        (least, greatest), share = self.seen, _MEASURING_MARGIN * 2 ** max(attempt - 2, 0)
        margin = share * self.seen_error + _LEAST_MARGIN * 3**attempt + 2 * weight_error * greatest
        # A least ratio near 0 gets a relative margin, unless rounding keeps that from being proved.
        relative = least / (1 + 2 * (share + weight_error)) if attempt < _RELATIVE_ATTEMPTS else 0.0
        # More room above is quicker to prove, and costs no epsilon while the least ratio is further from 1.
        upper = min(greatest + 2 * margin, 2 - least)
        if least < 1 - POOR_EPSILON:
            upper = greatest * (1 + _POOR_MARGIN * (1 + (attempt > 2)))
        return max(least - margin, relative), max(greatest + margin, upper)

    def _measured(self, lower: float, upper: float) -> Certificate:
        return Certificate(lower, upper, self.seen_error, self.directions(), self.seen)

    def look(self, steps: int, pencils: Sequence[Pencil] = (), enough: float = math.inf) -> None:
        """Estimate the extreme ratios from random starts, in the given weight bands or else in all."""
        for pencil in pencils or self.pencils:
            self._ascend(
                pencil, pencil.preconditioner.solve(pencil.preconditioner.noise(self.rng)), steps, enough
            )

    def _estimate_greatest(self) -> None:
        """Estimate the greatest ratio of a poor sparsifier, whose preconditioner leads only to the least."""
        for pencil in self.pencils:
            start = pencil.jacobi_solve(pencil.preconditioner.noise(self.rng))
            found = ascend(pencil, start, _MEASURING_STEPS, pencil.jacobi_solve)
            self.seen = self.seen[0], max(self.seen[1], float(found.ratios.max()))

    def directions(self) -> list[Array]:
        """The vectors with the largest errors found so far, the worst of each weight band first."""
        chosen = []
        least = NEAR_MISS * min(self.seen_error, 1.0)
        for pencil, (ratios, vectors) in self.found.items():
            on_vertices = pencil.on_vertices(vectors)
            lanes = np.argsort(-abs(ratios - 1), kind="stable").tolist()
            chosen += [on_vertices[:, lane].copy() for lane in lanes if abs(ratios[lane] - 1) >= least]
        return chosen

    def _try(self, lower: float, upper: float, failure_probability: float) -> dict[Pencil, Attempt]:
        return self._try_each(dict.fromkeys(self.pencils, (lower, upper)), failure_probability)

    def _try_each(
        self, limits: dict[Pencil, tuple[float, float]], failure_probability: float
    ) -> dict[Pencil, Attempt]:
        """Attempt a proof in each weight band.

        False bounds are false in some band, and pass only if that band's proof does. So each band may use the
        whole failure probability.
        """
        # The limits are on the true weights, and the products use computed ones.
        error = self.weight_error
        return {
            pencil: prove(
                pencil,
                *_tied_limits(lower / (1 - error), upper / (1 + error), pencil.slack),
                failure_probability,
                self.rng,
            )
            for pencil, (lower, upper) in limits.items()
        }

    def _ascend(self, pencil: Pencil, start: Array, steps: int, enough: float = math.inf) -> None:
        self.found[pencil] = found = ascend(pencil, start, steps, pencil.preconditioner.solve, enough)
        self.seen = min(self.seen[0], float(found.ratios.min())), max(self.seen[1], float(found.ratios.max()))


def _is_one_connected_band(original: Edges, sparse: Block, bands: list[WeightBand]) -> bool:
    """Whether one band connects all vertices that have an edge. Else the additive error could hide a cut."""
    isolated = original.num_vertices - original.backend.count_positive(original.degrees)
    return len(bands) == 1 and bands[0].slack == 0 and sparse.components()[1] == isolated + 1


def limits_for(epsilon: float) -> tuple[float, float]:
    """1 - epsilon and 1 + epsilon, rounded toward 1."""
    return max(math.nextafter(1 - epsilon, 1), 0.0), math.nextafter(1 + epsilon, 1)


def _tied_limits(lower: float, upper: float, slack: float) -> tuple[float, float]:
    """The bounds that the grounded Laplacians must meet, so that the cuts meet `lower` and `upper` without
    the ground edges.
    """
    lower, upper = (
        limit if limit == math.inf else limit * (1 + slack) / (1 + limit * slack) for limit in (lower, upper)
    )
    return lower, upper
