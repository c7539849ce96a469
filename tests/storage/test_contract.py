"""What `Edges` promises, for every kind of storage, against a dense NumPy matrix."""

import math
import operator
from contextlib import ExitStack

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import gpusparse as gs
from gpusparse.api.opening import open_input
from gpusparse.backend import LANES, to_host
from gpusparse.storage import Block, SamplingFilter, shards
from gpusparse.storage.accuracy import NeedsFloat64
from gpusparse.storage.dense import steps
from gpusparse.storage.inputs import Resources
from gpusparse.storage.similarity import near
from gpusparse.storage.weight_scale import weight_scale_for

ARRAYS = operator.attrgetter("arrays")
SIZE = 300
TOLERANCE = 1e-3
RNG = np.random.default_rng(0)
ROWS = RNG.normal(size=(SIZE, 20))
LINE = RNG.uniform(0, 150, (SIZE, 1))
DENSE = (
    "matrix",
    "subnormal matrix",
    "gaussian",
    "correlation",
    "correlation with empty rows",
    "correlation in float32",
    "tiles on Dask",
)
KINDS = (
    "list",
    "subnormal list",
    "shards",
    "subnormal shards",
    "shards on Dask",
    "near",
    "near shards",
    *DENSE,
)


def gaussian(rows, bandwidth):
    return np.exp(-cdist(rows, rows, "sqeuclidean") / 2 / bandwidth**2) * (1 - np.eye(len(rows)))


@pytest.fixture(scope="module")
def client():
    from gpusparse.storage.cluster import connect

    with connect("local", "cpu") as connected:
        yield connected


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(params=["plain", "rescaled"])
def case(request, kind, device, backend, monkeypatch):
    """Some edges, and their true weights at the edges' own weight scale."""
    if "Dask" in kind and device != "cpu":
        pytest.skip("the workers would need a GPU each")
    monkeypatch.setattr(shards, "_SHARD_RANGE", (9000, 9000))
    monkeypatch.setattr(near, "_LEAST_ROWS", SIZE)
    monkeypatch.setattr(near, "_BYTES_PER_EDGE", 10**12 if kind == "near shards" else 48)
    true = gaussian(ROWS, 3) * (1e-310 if "subnormal" in kind else 1)
    given = true if "matrix" in kind else gs.read(true)
    if "near" in kind:
        given, true = gs.similarity(LINE, bandwidth=1), gaussian(LINE, 1)
    elif "correlation" in kind:
        is_used = np.arange(SIZE) % 7 >= 2 * ("empty" in kind)
        given = gs.similarity(ROWS * is_used[:, None], "correlation", power=2, negative="abs")
        true = np.corrcoef(ROWS) ** 2 * (1 - np.eye(SIZE)) * np.outer(is_used, is_used)
    elif kind in ("gaussian", "tiles on Dask"):
        given = gs.similarity(ROWS, bandwidth=3)
    resources = Resources(device, client=request.getfixturevalue("client") if "Dask" in kind else None)
    with ExitStack() as stack:
        source = stack.enter_context(open_input(given, None, resources))
        edges = source.edges(backend, TOLERANCE)
        if kind in ("shards", "subnormal shards"):
            edges = shards.Shards(
                backend, SIZE, shards.slices((given.src, given.dst, given.weight), 9000), 1 << 30
            )
        if "float32" in kind:
            edges = edges.in_float32(0, 1.0)
            assert edges.accuracy.is_additive
        edges = edges.rescaled(weight_scale_for(edges) * (4 if request.param == "rescaled" else 1))
        yield edges, true * edges.weight_scale


def as_matrix(block):
    src, dst, weight = map(to_host, block.arrays)
    matrix = np.zeros((SIZE, SIZE))
    matrix[src, dst] = weight
    return matrix + matrix.T


def test_each_operation_is_within_the_weight_error(case, kind):
    edges, true = case
    put, degrees, accuracy = edges.backend.put, true.sum(axis=1), edges.accuracy
    error = accuracy.relative + 1e-12
    assert accuracy.is_additive == (kind == "correlation in float32") and not edges.exact.accuracy.is_additive
    if accuracy.is_additive:
        computed = as_matrix(Block(edges.backend, SIZE, *edges.gather(ARRAYS)))
        assert all(
            (abs(computed - true) <= e * true + additive).all() for e, additive in accuracy.additive_bounds
        )
        error = min(e + additive * SIZE / degrees.min() for e, additive in accuracy.additive_bounds)
    assert error <= (10 if accuracy.is_additive else 1.001) * TOLERANCE
    assert edges.exact.accuracy.relative <= min(error, 1e-5)
    assert math.frexp(edges.weight_scale)[0] == 0.5 and edges.exact.weight_scale == edges.weight_scale

    def check(found, expected, size):
        """`size` is the weight of a cut that holds all the edges behind a value."""
        assert (abs(to_host(found) - expected) <= error * size).all()

    check(edges.degrees, degrees, degrees)
    x = RNG.random((2, SIZE, LANES))
    products = degrees[:, None] * x - true @ x
    check(edges.laplacian_products(put(x)), products, degrees[:, None])
    check(edges.laplacian_product(put(x[0])), products[0], degrees[:, None])

    group = RNG.integers(11, size=SIZE, dtype=np.int32)
    members = np.eye(2 * LANES)[group]
    between = (members.T @ true @ members)[:11, :11] * (1 - np.eye(11))
    cuts = between.sum(axis=1)
    check(edges.quotient(put(group), 11), between, cuts)
    check(edges.boundary_weights(put(group), 11), cuts, cuts)
    several = edges.boundary_weights_of_each(put(np.stack((group, np.arange(SIZE, dtype=np.int32)))))
    check(several[0][:11], cuts, cuts)
    check(several[1], degrees, degrees)
    to_groups = true @ members
    check(edges.weights_to_groups(put(group), 2), np.stack(np.hsplit(to_groups, 2)), degrees[:, None])
    candidates = np.argsort(RNG.random((SIZE, 11)))[:, :LANES]
    found = edges.weights_to_candidates(put(group), put(candidates[None].astype(float)))
    check(found[0], np.take_along_axis(to_groups, candidates, 1), degrees[:, None])


def test_listed_edges_have_their_true_weights_and_indices(case):
    edges, true = case
    if edges.accuracy.is_additive:  # faint pairs are missing, so only float64 can list them all
        with pytest.raises(NeedsFloat64):
            edges.in_memory()
    block = edges.exact.in_memory() if edges.accuracy.is_additive else edges.in_memory()
    listed = as_matrix(block)
    assert block.weight_scale == edges.weight_scale
    assert block.num_edges == edges.num_edges or edges.accuracy.is_additive
    assert np.allclose(listed[listed > 0], true[listed > 0], 1e-9, 0)
    assert ((true - listed).sum(axis=1) <= (edges.accuracy.relative + 1e-9) * true.sum(axis=1)).all()
    assert edges.accuracy.omits_pairs or np.array_equal(listed > 0, true > 0)
    assert edges.resident is None or np.array_equal(as_matrix(edges.resident), listed)

    some = block.take(edges.backend.xp.arange(0, block.num_edges, 97))
    index, *found = edges.find(some.src, some.dst)
    assert np.allclose(as_matrix(Block(edges.backend, SIZE, *found)), as_matrix(some), 1e-9, 0)
    assert np.allclose(as_matrix(edges.with_true_weights(some)), as_matrix(some), 1e-9, 0)
    pairs = np.transpose(np.triu_indices(SIZE, 1))[to_host(edges.input_indices(some, index))]
    assert np.array_equal(pairs.T, [to_host(some.src), to_host(some.dst)])


def test_a_filter_keeps_the_edges_that_it_selects(case):
    edges, true = case
    xp, reach = edges.backend.xp, 1 / np.quantile(true[true > 0], 0.99) / 2
    wanted = SamplingFilter(0, xp.zeros(SIZE, np.int32), xp.full(SIZE, 1.01 * reach), xp.zeros(SIZE))
    arrays = edges.gather(ARRAYS, sampling_filter=wanted)
    assert (as_matrix(Block(edges.backend, SIZE, *arrays))[2 * reach * true >= 1] > 0).all()


@pytest.mark.parametrize("kind", DENSE[:-1])
def test_a_dense_laplacian_product_lists_no_pairs(case, monkeypatch):
    edges, true = case
    monkeypatch.setattr(steps, "listed_pairs", lambda *_: pytest.fail("pairs were listed"))
    x = np.eye(SIZE, LANES)
    product = to_host(edges.laplacian_product(edges.backend.put(x)))
    assert product.diagonal() == pytest.approx(true.sum(axis=1)[:LANES], rel=TOLERANCE, abs=0)
    with pytest.raises(pytest.fail.Exception):
        edges.gather(ARRAYS)
