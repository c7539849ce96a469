"""Small inputs for PyTorch Geometric, and checks of what comes back."""

import itertools

import numpy as np
import pytest

import gpusparse as gs
from tests import oracles

torch = pytest.importorskip("torch", reason="torch comes with the extra pyg")
geometric = pytest.importorskip("torch_geometric", reason="PyTorch Geometric comes with the extra pyg")
Batch, Data, HeteroData = geometric.data.Batch, geometric.data.Data, geometric.data.HeteroData


def complete(vertices=8, name="edge_weight", shape=(-1,)):
    index = torch.tensor(list(itertools.permutations(range(vertices), 2))).T
    return Data(edge_index=index, num_nodes=vertices, **{name: (1.0 + index.sum(0)).reshape(shape)})


def awkward(vertices=40, seed=0, dtype=torch.float32):
    """Shuffled and directed, with parallel arcs and self-loops. Each attribute tells its arc's column."""
    generator = torch.Generator().manual_seed(seed)
    index = torch.randint(vertices, (2, arcs := vertices**2), generator=generator)
    column = torch.arange(arcs)
    return Data(
        x=torch.randn(vertices, 5, generator=generator),
        y=torch.tensor([seed]),
        edge_index=index,
        edge_weight=(0.1 + torch.rand(arcs, generator=generator)).to(dtype),
        edge_attr=torch.stack((column, -column), 1).half(),
        column=column,
        names=[f"arc {arc}" for arc in range(arcs)],
    )


def shop(seed=0):
    data, generator = HeteroData(), torch.Generator().manual_seed(seed)
    data["user"].x, data["item"].x = torch.ones(30 + seed, 2), torch.ones(20, 3)
    pairs = torch.cartesian_prod(torch.arange(30 + seed), torch.arange(20)).T
    data["user", "rates", "item"].edge_index = pairs[:, torch.rand(pairs.shape[1], generator=generator) < 0.8]
    data["user", "knows", "user"].edge_index = complete(30).edge_index
    return geometric.transforms.ToUndirected()(data)


def graph_of(store, vertices, shift=(0, 0)):
    src, dst = store.edge_index.cpu().numpy() + np.array(shift)[:, None]
    weight = store.edge_weight.detach().cpu().double().numpy() if "edge_weight" in store else None
    return gs.Graph.from_edges(src, dst, weight, vertices)


def assert_within_bounds(store, small, vertices, shift=(0, 0)):
    least, greatest = oracles.spectral_range(*(graph_of(each, vertices, shift) for each in (store, small)))
    lower, upper = small.sparsify_bounds[0].tolist()
    assert 0.9 * least < lower <= least and greatest <= upper < 1.2 * greatest


def assert_arcs_stay_whole(data, small):
    """For what `awkward` gives."""
    column = small.column
    assert torch.equal(small.edge_index, data.edge_index[:, column]) and torch.equal(small.x, data.x)
    assert (
        torch.equal(small.edge_attr, data.edge_attr[column])
        and small.edge_weight.dtype == data.edge_weight.dtype
    )
    assert small.names == [data.names[arc] for arc in column] and torch.equal(small.y, data.y)
    factor = torch.zeros(data.num_edges, dtype=torch.float64)
    factor[column] = small.edge_weight.double() / data.edge_weight[column]
    low, high = data.edge_index.sort(0).values
    table = torch.zeros(data.num_nodes, data.num_nodes, dtype=torch.float64).index_put((low, high), factor)
    assert torch.allclose(factor, table[low, high], 4 * torch.finfo(data.edge_weight.dtype).eps, 0)
    assert (factor[low == high] == 1).all()
