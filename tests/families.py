"""Small seeded inputs."""

import itertools

import numpy as np

import gpusparse as gs
from gpusparse.algorithms.certify.certificate import Certifier
from gpusparse.generate import generate


def from_pairs(pairs, weight=None, vertices=None):
    src, dst = np.array(pairs, int).reshape(-1, 2).T
    return gs.Graph.from_edges(src, dst, weight, vertices)


def complete(vertices):
    return gs.Graph.from_edges(*np.triu_indices(vertices, 1), num_vertices=vertices)


def cycle(vertices):
    return gs.Graph.from_edges(np.arange(vertices), (np.arange(vertices) + 1) % vertices)


def dumbbell(vertices):
    return generate("cliques", vertices=vertices, blocks=2)


def reweighted(graph, weight):
    return gs.Graph.from_edges(graph.src, graph.dst, weight, graph.num_vertices)


def with_chances(vertices, chance, seed=0):
    src, dst = np.triu_indices(vertices, 1)
    kept = np.random.default_rng(seed).random(len(src)) < chance(src, dst)
    return gs.Graph.from_edges(src[kept], dst[kept], num_vertices=vertices)


def random_weighted(seed, most_vertices=12):
    """Sparse or dense, with whole, real or wildly spread weights."""
    rng = np.random.default_rng(seed)
    vertices = int(rng.integers(3, most_vertices + 1))
    density = rng.uniform(min(2.5 / vertices, 0.6), 1) ** (1 + seed % 2)
    graph = with_chances(vertices, lambda u, v: density + (u + v == 1), seed)
    count = graph.num_edges
    choices = np.ones(count), rng.integers(1, 4, count), rng.random(count), 10 ** rng.uniform(-9, 9, count)
    return reweighted(graph, choices[seed // 2 % 4])


def random_hypergraph(seed, vertices, edges, rank):
    rng = np.random.default_rng(seed)
    lists = [rng.choice(vertices, rng.integers(2, rank + 1), replace=False) for _ in range(edges)]
    return gs.Hypergraph.from_edges(lists, rng.random(edges) + 0.1, vertices)


def all_subsets(vertices, sizes):
    subsets = [subset for size in sizes for subset in itertools.combinations(range(vertices), size)]
    return gs.Hypergraph.from_edges(subsets)


def two_scales(blocks, size, weights, faint, seed=0):
    """Cliques of the given weights, each joined to the next by all pairs at weight `faint`."""
    src, dst = np.triu_indices(blocks * size, 1)
    gap, jitter = dst // size - src // size, np.random.default_rng(seed).uniform(0.5, 1.5, len(src))
    weight = np.where(gap == 0, np.array(weights)[src // size], (gap == 1) * faint)
    return gs.Graph.from_edges(src, dst, weight * jitter)


def _ring(n):
    return with_chances(
        n, lambda u, v: (np.minimum(v - u, n - v + u) <= 70) | ((v - u == n // 2) & (u % 50 == 0))
    )


DENSE = {
    "random": lambda n: generate("random", vertices=n, density=0.5),
    "planted": lambda n: generate("planted", vertices=n, inside=0.9, between=0.01),
    "dumbbell": dumbbell,
    "chain of cliques": lambda n: generate("cliques", vertices=n, blocks=4),
    "ring with chords": _ring,
    "neighbours": lambda n: generate("neighbours", vertices=n, degree=150),
    "power law": lambda n: with_chances(n, lambda u, v: 150 / ((u + 1) * (v + 1)) ** 0.5),
    "bipartite": lambda n: with_chances(n, lambda u, v: (u < n // 3) & (v >= n // 3)),
    "kernel": lambda n: generate("kernel", vertices=n),
    "disconnected": lambda n: with_chances(n, lambda u, v: (u // 280 == v // 280) & (v < n - 5)),
    "tight pairs": lambda n: reweighted(whole := complete(n), 1 + 1e6 * (whole.src // 2 == whole.dst // 2)),
    "heavy tails": lambda n: reweighted(
        complete(n), np.random.default_rng(0).lognormal(0, 3, n * (n - 1) // 2)
    ),
}


def faint_vertices(vertices):
    """A complete graph in which all edges of every fourth vertex are very light."""
    whole = complete(vertices)
    return reweighted(whole, np.where((whole.src % 4 == 0) | (whole.dst % 4 == 0), 1e-12, 1.0))


def communities(sizes, inner, crossing, pins, seed=0):
    """A hypergraph, and its communities as sides. A hyperedge has `pins(size)` vertices of a community."""
    rng, member = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    name = rng.permutation(len(member))
    members = [name[member == community] for community in range(len(sizes))]

    def some(community):
        return rng.choice(members[community], pins(sizes[community]), replace=False).tolist()

    edges = [some(community) for community in range(len(sizes)) for _ in range(inner)]
    for _ in range(crossing):
        one, other = rng.choice(len(sizes), 2, replace=False)
        edges.append(some(one) + some(other))
    return gs.Hypergraph.from_edges(edges), member[np.argsort(name)] == np.arange(len(sizes))[:, None]


PLANTED = {
    "halves": ([40] * 20, 400, 2000, lambda size: size // 2),
    "few pins": ([30] * 12, 1500, 1200, lambda size: 4),
    "unequal": ([12, 20, 30, 45, 70, 100], 500, 900, lambda size: size // 3),
}


def blobs(seed, count, rows, spread, columns=5):
    """Rows in `count` tight clusters whose centres lie about `spread` apart."""
    rng = np.random.default_rng(seed)
    centres = rng.normal(size=(count, columns)) * spread
    return centres[np.arange(rows) % count] + rng.normal(size=(rows, columns)) * 0.3


AWKWARD_ROWS = "plain", "duplicates", "far outliers", "far clusters", "common offset"


def awkward_rows(name, count, columns=6, seed=0):
    rows = generate("points", seed, vertices=count, dimensions=columns)
    if name == "duplicates":
        rows[count // 3 :] = rows[np.arange(count - count // 3) % (count // 5)]
        rows[7] = rows[3] + 1e-7
    if name == "far outliers":
        rows[:: -(-count // 4)] *= np.array([4, 1e4, 1e9, 1e100])[:, None]
    if name == "far clusters":  # at a bandwidth of 1, some pairs weigh next to the least float64
        rows[::2, 0] += 45
    return rows + 1e9 * (name == "common offset")


def mixed(seed, most_vertices=60):
    """Empty, disconnected, star-shaped or faintly bridged, or with weights of any size or range."""
    rng, kind = np.random.default_rng(seed), seed % 9
    vertices = int(rng.integers(0 if kind == 0 else 6, most_vertices + 1))
    src, dst = np.triu_indices(vertices, 1)
    part = rng.integers(rng.integers(2, 5), size=vertices)
    is_inside, weight = part[src] == part[dst], rng.lognormal(0, rng.uniform(0, 2), len(src))
    size = 10.0 ** rng.uniform(-15, 15, vertices)
    factors = [
        0,
        1,
        is_inside & (src > 1),
        src < rng.integers(1, 3),
        np.where(is_inside, 1, 10.0 ** rng.uniform(-30, -1) * (rng.random(len(src)) < 0.05)),
        10.0 ** rng.uniform(-30, 30, len(src)),
        10.0 ** rng.uniform(-30, 30),
        size[src] * size[dst],
        rng.random(len(src)) < rng.random(),
    ]
    return gs.Graph.from_edges(src, dst, weight * factors[kind], vertices)


def certify(original, sparse, epsilon, failure_probability, rng):
    """Try to prove `epsilon` for two `Edges`, or with None measure their bounds."""
    certifier = Certifier(original, sparse, rng, epsilon)
    return certifier.test(epsilon, failure_probability) if epsilon else certifier.measure(failure_probability)
