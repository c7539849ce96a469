"""The default sampler on a disjoint union. Each graph has its own seed, rate and repairs.

Nothing that is drawn for one graph depends on the others.
"""

import numpy as np

from ...backend import Array, to_host
from ...storage import Block
from ...storage.union import DisjointUnion, ranges, starts_of
from ..contraction.merge_times import mean_merge_times
from ..importance.scores import boost_for, bottlenecks, certain_score
from .balancing import Candidates, balance_groups, sinkhorn
from .fits import Fits, new_fits
from .sample import Sample
from .samplers import Balancer
from .tight_groups import Clusters

_RUNS = 4  # of contraction; twice as many take a quarter more time, and save under 1% of the edges
_SPARE = 2.3  # one for all graphs; balancing.spare_for gives this at epsilon = 0.5


class SamplePool:
    """The samples of all rounds, on the device: each edge's index in the union, and its new weight.

    The handle of a sample is the place of its first edge.
    """

    def __init__(self, block: Block) -> None:
        self.block = block
        self.index, self.weight = block.backend.xp.empty(0, np.int64), block.backend.xp.empty(0)

    def add(self, index: Array, weight: Array, sizes: Array) -> Array:
        """Store consecutive samples of these sizes, and return their handles."""
        xp, begins = self.block.backend.xp, starts_of(sizes)[:-1] + len(self.index)
        self.index, self.weight = xp.concatenate((self.index, index)), xp.concatenate((self.weight, weight))
        return begins

    def gathered(self, fits: Fits) -> Sample:
        backend = self.block.backend
        places = ranges(backend, fits["sample"].astype(np.int64), fits["size"])
        index = backend.xp.take(self.index, places)
        return Sample(self.block.take(index).reweighted(backend.xp.take(self.weight, places)), index)


def tie_breakers(union: DisjointUnion, seeds: Array) -> Array:
    """A random number in [0, 1) for each vertex."""
    return union.vertex_keys(seeds) % (1 << 40) * 2.0**-40


class UnionSampler(Balancer):
    edges: Block

    def __init__(self, union: DisjointUnion, seeds: Array, root_scale: Array | None = None) -> None:
        """If the weights will be divided by each graph's `root_scale`² at the end, they are rounded
        so now.
        """
        self.root_scale, self.seeds = root_scale, seeds
        self.union, self.edges, self.backend = union, union.block, union.backend
        block, xp = union.block, union.backend.xp
        self.keys = union.keys(seeds, block.src, block.dst)
        clocks = Block(self.backend, block.num_vertices, *block.arrays, clock_key=self.keys)
        # The keys hold all that is random, so the generator is a fixed one.
        self.times = mean_merge_times(clocks, _RUNS, np.random.default_rng(0), tie_breakers(union, seeds))
        on_forest = bottlenecks(self.times, self.degrees)[1], xp.ones(len(self.times.src))
        severity, self._forest_sizes = self.backend.fetched(
            *(union.sums(each, self.times.src) for each in on_forest)
        )
        terms = xp.full((block.num_vertices, 4), np.inf)  # no bounds on the merge times: the trees are low
        terms[:, 0] = xp.sqrt(1 / self.degrees)
        self.scores = xp.empty(block.num_edges)
        self.backend.launch(
            "score_by_graph",
            block.num_edges,
            **block.as_edges,
            graph=union.graph,
            boosts=self.backend.put(boost_for(union.vertices, severity)),
            vertex_terms=terms,
            **self.times.forest.merge_tree._asdict(),
            score=self.scores,
        )
        self.pool = SamplePool(block)
        self._is_drawn = np.zeros(len(union), bool)

    def draw(self, chosen: Array, rates: Array) -> Fits:
        self._is_drawn[:] = False
        self._is_drawn[chosen] = True
        all_rates = np.zeros(len(self.union))
        all_rates[chosen] = rates
        kept = self._chosen(*self._candidates(all_rates), all_rates)
        return self.pooled(kept.edges.links, kept.indices, self._new_weights(kept), kept.probability)[chosen]

    def pooled(self, kept: Block, index: Array, weight: Array, probability: Array | None = None) -> Fits:
        """Store some sorted edges at new weights, and give a fit for each graph of the union."""
        union, backend, xp = self.union, self.backend, self.backend.xp
        if self.root_scale is not None:
            factor = union.at_edges(self.root_scale, kept.src)
            weight = (
                xp.maximum(weight / factor / factor, np.finfo(float).smallest_subnormal) * factor * factor
            )
        graph = xp.take(union.graph, kept.src)
        starts, expected, shrinkage = backend.fetched(
            xp.searchsorted(index, backend.put(union.first_edge)),
            backend.group_sums(
                graph, xp.ones(len(index)) if probability is None else probability, len(union)
            ),
            backend.group_minima(graph, kept.weight / weight, len(union)),
        )
        sizes = np.diff(starts)
        return new_fits(
            len(union),
            sample=self.pool.add(index, weight, sizes),
            size=sizes,
            elasticity=1 - expected / sizes,
            growth=(1 + 1e-15) / shrinkage,
        )

    def _candidates(self, rates: Array) -> tuple[Candidates, Array]:
        """A graph with the rate 0 gets none."""
        backend, xp, block = self.backend, self.backend.xp, self.edges
        table = backend.put(np.column_stack((rates, certain_score(rates))))
        spare = _SPARE * (self.favor.spare if self.favor else 1)
        given = dict(src=block.src, graph=self.union.graph, score=self.scores, keys=self.keys, rates=table)
        flagged = xp.empty(block.num_edges, bool)
        backend.launch("flag_by_graph", block.num_edges, **given, spare=spare, flagged=flagged)
        index = xp.flatnonzero(flagged)
        probability, uniform_draw = xp.empty(len(index)), xp.empty(len(index))
        drawn = dict(probability=probability, uniform_draw=uniform_draw)
        backend.launch("draw_by_graph", len(index), index=index, **given, **drawn)
        return Candidates(block.take(index), probability, uniform_draw, spare), index

    def _fewest_components(self) -> int:
        """The vertices of the graphs that are not drawn stay apart."""
        return self.edges.num_vertices - int(self._forest_sizes[self._is_drawn].sum())

    def _forest(self) -> Block:
        forest = super()._forest()
        return forest.take(self.backend.xp.flatnonzero(self.union.at_edges(self._is_drawn, forest.src)))

    def _weights(self, kept: Block, probability: Array) -> Array:
        """As balancing.rebalanced. Graphs so small need neither its pairs of groups nor its search."""
        backend, xp, union = self.backend, self.backend.xp, self.union
        adjustable, drawn = probability < 1, kept.weight / probability
        certain = kept.take(xp.flatnonzero(~adjustable))
        if certain.num_edges > 1:
            groups = Clusters(*certain.components())
            sizes = xp.take(
                backend.group_sums(groups.group, xp.ones(kept.num_vertices), groups.total), groups.group
            )
            has_several = to_host(union.sums(xp.where(sizes > 1, 1 / sizes, 0.0))) > 1.5
            if has_several.any():
                free = adjustable & union.at_edges(has_several, kept.src)
                balance_groups(kept, drawn, free, self.edges, groups, in_pairs=False)
        return sinkhorn(kept.reweighted(drawn), adjustable, self.degrees)

    def raise_scores(self, directions: Array, factors: Array) -> None:
        """Along the two columns of `directions`, each times its factor. `factors` has a row a graph."""
        given = dict(graph=self.union.graph, factors=self.backend.put(factors), directions=directions)
        self.backend.launch(
            "repair_by_graph", self.edges.num_edges, **self.edges.as_edges, **given, score=self.scores
        )

    def rates_for(self, chosen: Array, sizes: Array) -> Array:
        backend = self.backend
        rates = backend.xp.empty(len(chosen))
        backend.launch(
            "rates_for_sizes",
            len(chosen),
            chosen=backend.put(chosen),
            first_edge=backend.put(self.union.first_edge),
            score=self.scores,
            certainty=float(certain_score(1.0)),
            sizes=backend.put(sizes),
            rates=rates,
        )
        return to_host(rates)
