"""`Sparsify` and `EdgeSampler`."""

import pickle
import subprocess
import sys

import pytest

import gpusparse as gs
from tests import simulator
from tests.pyg.examples import (
    Batch,
    Data,
    assert_arcs_stay_whole,
    assert_within_bounds,
    awkward,
    complete,
    geometric,
    graph_of,
    shop,
    torch,
)

pyg = pytest.importorskip("gpusparse.pyg")

BOTH = {
    "transform": lambda data, **options: pyg.Sparsify(**options)(data),
    "sampler": lambda data, **options: pyg.EdgeSampler(data, **options)(),
}
both = pytest.mark.parametrize("sparsified", BOTH.values(), ids=BOTH)


@both
@pytest.mark.parametrize("dtype", [torch.float16, torch.float32, torch.float64])
def test_attributes_follow_their_arcs_and_the_input_is_left_alone(sparsified, dtype):
    data = awkward(dtype=dtype)
    small = sparsified(data, keep=0.3, rng=0)
    assert type(small) is Data and 0.2 < small.num_edges / data.num_edges < 0.5
    assert_arcs_stay_whole(data, small)
    assert data.keys() == awkward().keys() and torch.equal(data.edge_weight, awkward(dtype=dtype).edge_weight)


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float32])
@pytest.mark.parametrize(
    "options", [{"keep": 0.3}, {"max_edges": 200, "favor": "communities"}, {"keep": 0.4, "favor": "column"}]
)
def test_eigenvalues_confirm_the_bounds(engine, options, dtype):
    data = awkward(dtype=dtype)
    small = pyg.Sparsify(**options, rng=0)(data)
    assert_within_bounds(data, small, 40)
    small.edge_weight = small.edge_weight * 1.3
    with pytest.raises(AssertionError):
        assert_within_bounds(data, small, 40)


@both
def test_each_graph_of_a_batch_has_its_budget_and_comes_apart_again(sparsified):
    graphs = [awkward(size, seed) for seed, size in enumerate((40, 1, 25, 45))]
    batch = Batch.from_data_list(graphs)
    small = sparsified(batch, keep=0.3, rng=0)
    assert type(small) is type(batch) and batch[2].num_edges == 625
    for data, own in zip(graphs, small.to_data_list(), strict=True):
        assert_arcs_stay_whole(data, own)
        pairs = [graph_of(each, data.num_nodes).num_edges for each in (data, own)]
        assert pairs[1] == pytest.approx(0.3 * pairs[0], rel=0.25)
        if "sparsify_bounds" in own and pairs[0]:
            assert_within_bounds(data, own, data.num_nodes)
    assert torch.equal(Batch.from_data_list(small.to_data_list()).edge_index, small.edge_index)


@both
@pytest.mark.parametrize("is_batch", [False, True])
def test_relations_are_graphs_and_mirrors_keep_the_same_pairs(sparsified, is_batch):
    graphs = [shop(0), shop(3)] if is_batch else [shop()]
    small = sparsified(Batch.from_data_list(graphs) if is_batch else graphs[0], keep=0.4, rng=0)
    for data, own in zip(graphs, small.to_data_list() if is_batch else [small], strict=True):
        assert torch.equal(own["rates"].edge_index, own["rev_rates"].edge_index.flip(0))
        assert torch.equal(own["rates"].edge_weight, own["rev_rates"].edge_weight)
        assert all(0.3 < own[key].num_edges / data[key].num_edges < 0.5 for key in data.edge_types)
        if "sparsify_bounds" in own["rates"]:
            users = data["user"].num_nodes
            assert_within_bounds(data["rates"], own["rates"], users + 20, (0, users))
            assert_within_bounds(data["rev_rates"], own["rev_rates"], users + 20, (users, 0))


@both
def test_results_feed_a_convolution(sparsified):
    data = awkward()
    del data.edge_weight
    layer = geometric.nn.GCNConv(5, 3)
    for given in data, Batch.from_data_list([data, data]):
        small = sparsified(given, keep=0.5)
        layer(small.x, small.edge_index, small.edge_weight).sum().backward()
        assert small.edge_weight.dtype == torch.float32 and layer.lin.weight.grad.isfinite().all()


@both
def test_weights_under_other_names(sparsified, caplog):
    expected = sparsified(complete(30), keep=0.3, rng=0).edge_weight
    assert torch.equal(sparsified(complete(30, "weight"), keep=0.3, rng=0).edge_weight, expected)
    small = sparsified(data := complete(30, "edge_attr", (-1, 1)), keep=0.3, rng=0, attr_name="edge_attr")
    assert torch.equal(small.edge_attr, expected[:, None]) and "edge_weight" not in small
    assert "unweighted" not in caplog.text
    sparsified(data, keep=0.3)
    assert "if 'edge_attr' holds their weights" in caplog.text


@both
def test_forced_arcs_stay_and_labels_are_no_attributes(sparsified):
    data = awkward()
    data.edge_label_index, data.edge_label = data.edge_index, data.column
    small = sparsified(data, keep=0.2, favor=torch.where(data.column < 30, torch.inf, 0), rng=0)
    assert small.column[:30].tolist() == list(range(30)) and len(small.edge_label) == 1600


@both
@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("edge_weight", -1, "negative"),
        ("edge_weight", torch.nan, "NaN|finite"),
        ("edge_index", 40, "out of.* range"),
        ("edge_index", -1, "of edge_index"),
    ],
)
def test_bad_edges_are_refused(sparsified, name, value, cause):
    data = awkward()
    data[name][..., 3] = value
    for given in data, Batch.from_data_list([data, awkward()]):
        with pytest.raises(gs.InputError, match=cause):
            sparsified(given, keep=0.5)


def test_bad_options_are_refused_at_once():
    for options, cause in ({"kep": 0.5}, "did you mean 'keep'"), ({"keep": 2}, "at most 1"):
        with pytest.raises(gs.InputError, match=cause):
            pyg.Sparsify(**options)
    with pytest.raises(gs.InputError, match="keep or max_edges"):
        pyg.EdgeSampler(complete())


def test_the_mean_of_many_draws_tends_to_the_weights():
    data = awkward(20)
    draw, total, errors = pyg.EdgeSampler(data, keep=0.3, rng=0), torch.zeros(400), []
    for count in range(1, 1601):
        small = draw()
        total[small.column] += small.edge_weight
        errors.append(float((total / count / data.edge_weight - 1).square().mean().sqrt()))
    assert errors[-1] < 0.06 and errors[-1] < 0.35 * errors[99]


class Draws(torch.utils.data.Dataset):
    def __init__(self, draw):
        self.draw = draw

    def __len__(self):
        return 4

    def __getitem__(self, _):
        return self.draw()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("rng", [None, 0])
def test_the_draws_of_two_workers_and_of_two_epochs_differ(rng):
    draw = pickle.loads(pickle.dumps(pyg.EdgeSampler(awkward(), keep=0.2, rng=rng)))
    draw()
    loader = geometric.loader.DataLoader(Draws(draw), num_workers=2)
    assert len({tuple(batch.column.tolist()) for _ in range(2) for batch in loader}) == 8


def test_a_seed_repeats_the_draws():
    def two(**options):
        torch.manual_seed(1 if not options else torch.seed())
        draw = pyg.EdgeSampler(awkward(), keep=0.2, **options)
        return (
            draw().column.tolist(),
            draw().column.tolist(),
            pyg.Sparsify(keep=0.2, **options)(awkward()).column.tolist(),
        )

    assert two(rng=5) == two(rng=5) != two() == two()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_as_a_pre_transform_it_is_cached_by_its_options_and_collates(tmp_path, caplog):
    class Graphs(geometric.data.InMemoryDataset):
        processed_file_names = "graphs.pt"

        def __init__(self, **transforms):
            super().__init__(str(tmp_path), log=False, **transforms)
            self.load(self.processed_paths[0])

        def process(self):
            self.save([self.pre_transform(awkward(30, seed)) for seed in range(6)], self.processed_paths[0])

    transform = pyg.Sparsify(keep=0.3, favor="paths")
    assert repr(transform) == "Sparsify(favor='paths', keep=0.3)"
    graphs = Graphs(pre_transform=transform, transform=pyg.Sparsify(keep=0.9))
    assert caplog.text.count("clustering this output") <= 1
    batches = list(geometric.loader.DataLoader(graphs, 3, num_workers=2))
    assert [batch.sparsify_bounds.shape for batch in batches] == [(3, 2)] * 2
    with pytest.warns(UserWarning, match="pre_transform"):
        Graphs(pre_transform=pyg.Sparsify(keep=0.4, favor="paths"))


@both
@pytest.mark.gpu
def test_tensors_on_a_gpu_stay_there(sparsified):
    if simulator.is_running() or not torch.cuda.is_available():
        pytest.skip("torch has no GPU")
    batch = Batch.from_data_list(graphs := [awkward(40, seed) for seed in range(3)]).cuda()
    small = sparsified(batch, keep=0.3, favor="communities", rng=0)
    assert small.edge_index.is_cuda and small.edge_weight.is_cuda
    assert_arcs_stay_whole(graphs[1], small.cpu()[1])


def test_only_this_package_imports_torch():
    script = "import sys, gpusparse as gs; gs.sparsify([(0, 1)]); assert 'torch' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
