"""What pandas, NetworkX, igraph and SciPy write by default gives the same graph, or a message. Never
another.
"""

import json
import re
import shutil

import networkx
import numpy as np
import pandas
import pytest
import scipy.io
import scipy.sparse

import gpusparse as gs

igraph = pytest.importorskip("igraph")

WORDS = ["ash", "birch", "Cedar", "NA", "elm7", "José", "x", "007", "fir", "gum", "hazel", "ivy"]


def random_graph(seed):
    """Connected, so that every format holds all its vertices."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 12))
    names = [
        range(size),
        range(1, size + 1),
        rng.permutation(90)[:size].tolist(),
        WORDS[:size],
        [f"{w} {w}son" for w in WORDS[:size]],
    ]
    labels, graph = list(names[seed % 5]), networkx.Graph()
    graph.add_nodes_from(labels)
    density = rng.random()
    for v in range(1, size):
        for u in {int(rng.integers(v)), *np.flatnonzero(rng.random(v) < density**2).tolist()}:
            weight = [{}, {"weight": int(rng.integers(1, 9))}, {"weight": float(rng.integers(1, 999) / 8)}][
                seed // 5 % 3
            ]
            graph.add_edge(labels[u], labels[v], **weight)
    return graph


def table(graph):
    return networkx.to_pandas_edgelist(graph)


def frame(graph):
    return networkx.to_pandas_adjacency(graph)


def unnamed(graph):
    return pandas.DataFrame([(u, v, *data.values()) for u, v, data in graph.edges(data=True)])


def as_igraph(graph):
    place = {node: index for index, node in enumerate(graph)}
    edges = [(place[u], place[v]) for u, v in graph.edges]
    weights = {"weight": [w for *_, w in graph.edges(data="weight")]} if networkx.is_weighted(graph) else {}
    return igraph.Graph(len(graph), edges, vertex_attrs={"name": list(map(str, graph))}, edge_attrs=weights)


def matrix(graph):
    return networkx.to_scipy_sparse_array(graph)


# Each writer with what its file keeps: labels (L) and weights (W).
WRITERS = {
    "pandas.csv": ("LW", lambda g, path: table(g).to_csv(path)),
    "pandas-plain.csv": ("LW", lambda g, path: table(g).to_csv(path, index=False)),
    "pandas-unnamed.csv": ("LW", lambda g, path: unnamed(g).to_csv(path)),
    "pandas-unnamed-plain.csv": ("LW", lambda g, path: unnamed(g).to_csv(path, index=False)),
    "pandas.parquet": ("LW", lambda g, path: table(g).to_parquet(path)),
    "pandas.xlsx": ("LW", lambda g, path: table(g).to_excel(path)),
    "pandas.json": ("LW", lambda g, path: table(g).to_json(path)),
    "pandas-matrix.csv": ("LW", lambda g, path: frame(g).to_csv(path)),
    "pandas-matrix.tsv": (
        "LW",
        lambda g, path: frame(g).mask(np.eye(len(g), dtype=bool)).to_csv(path, sep="\t"),
    ),
    "pandas-triangle.csv": ("LW", lambda g, path: frame(g).mask(np.tri(len(g), dtype=bool)).to_csv(path)),
    "pandas-matrix-plain.csv": ("LW", lambda g, path: frame(g).to_csv(path, index=False)),
    "pandas-stacked.csv": ("LW", lambda g, path: frame(g).stack().to_csv(path)),
    "pandas-logical.csv": ("L", lambda g, path: (frame(g) > 0).to_csv(path)),
    "pandas-matrix.xlsx": ("LW", lambda g, path: frame(g).to_excel(path)),
    "nx.edgelist": ("LW", networkx.write_edgelist),
    "nx-weighted.edgelist": ("LW", networkx.write_weighted_edgelist),
    "nx.adjlist": ("L", networkx.write_adjlist),
    "nx-multiline.adjlist": ("LW", networkx.write_multiline_adjlist),
    "nx.gml": ("LW", networkx.write_gml),
    "nx.graphml": ("LW", networkx.write_graphml),
    "nx.gexf": ("LW", networkx.write_gexf),
    "nx.net": ("LW", networkx.write_pajek),
    "nx.json": ("LW", lambda g, path: path.write_text(json.dumps(networkx.node_link_data(g)))),
    "nx-adjacency.json": ("LW", lambda g, path: path.write_text(json.dumps(networkx.adjacency_data(g)))),
    "nx.cyjs": ("LW", lambda g, path: path.write_text(json.dumps(networkx.cytoscape_data(g)))),
    "igraph.edges": ("", lambda g, path: as_igraph(g).write_edgelist(str(path))),
    "igraph.ncol": ("LW", lambda g, path: as_igraph(g).write_ncol(str(path))),
    "igraph.lgl": ("LW", lambda g, path: as_igraph(g).write_lgl(str(path))),
    "igraph.gml": ("LW", lambda g, path: as_igraph(g).write_gml(str(path))),
    "igraph.graphml": ("LW", lambda g, path: as_igraph(g).write_graphml(str(path))),
    "igraph.graphmlz": ("LW", lambda g, path: as_igraph(g).write_graphmlz(str(path))),
    "igraph.net": ("W", lambda g, path: as_igraph(g).write_pajek(str(path))),
    "igraph.dot": ("LW", lambda g, path: as_igraph(g).write_dot(str(path))),
    "igraph.adjacency": ("", lambda g, path: as_igraph(g).write_adjacency(str(path))),
    "scipy.mtx": ("W", lambda g, path: scipy.io.mmwrite(path, matrix(g))),
    "scipy-dense.mtx": ("W", lambda g, path: scipy.io.mmwrite(path, matrix(g).toarray())),
    "scipy.npz": ("W", lambda g, path: scipy.sparse.save_npz(path, matrix(g))),
    "scipy.mat": ("W", lambda g, path: scipy.io.savemat(path, {"A": matrix(g)})),
    "numpy.npy": ("W", lambda g, path: np.save(path, matrix(g).toarray())),
    "numpy.dat": ("W", lambda g, path: np.savetxt(path, matrix(g).toarray())),
}
# These cannot be read, and the message must say what they are.
FOREIGN = {
    "igraph.lgl": "LGL",
    "igraph.dot": "Graphviz",
    "pandas.json": "HIF",
    "nx-multiline.adjlist": "multiline",
}
# In these, a name with a space cannot be told from two names.
UNQUOTED = {"nx.edgelist", "nx-weighted.edgelist", "nx.adjlist", "igraph.ncol"}


def same(found, graph, keeps):
    if not isinstance(found, gs.Graph) or found.num_vertices != len(graph):
        return False
    theirs = dict(zip(graph, map(str, graph if "L" in keeps else range(len(graph))), strict=True))
    ours = list(map(str, found.labels if "L" in keeps else range(len(graph))))
    expected = {
        frozenset((theirs[u], theirs[v])): w if "W" in keeps else 1
        for u, v, w in graph.edges(data="weight", default=1)
    }
    return expected == {
        frozenset((ours[u], ours[v])): w for u, v, w in zip(found.src, found.dst, found.weight, strict=True)
    }


def followed_hints(message):
    """Each way of reading that a message offers."""
    yield from ({"format": format} for format in re.findall(r"`format: (\w+)`", message))
    if "option header" in message:
        yield {"header": True}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_the_same_graph_or_a_message_whose_hint_gives_it(tmp_path, caplog, name):
    keeps, write = WRITERS[name]
    for seed in range(15 if "xlsx" in name else 45):
        graph, path = random_graph(seed), tmp_path / name
        if name in UNQUOTED and seed % 5 == 4:
            continue
        if name in ("igraph.ncol", "igraph.lgl"):  # they take no space and only ASCII
            graph = networkx.relabel_nodes(graph, lambda node: re.sub("[ é]", "_", str(node)))
        write(graph, path)
        for copy in (path, shutil.copy(path, tmp_path / "renamed.txt")):
            caplog.clear()
            if name in FOREIGN:
                try:
                    gs.read(copy)
                    message = caplog.text
                except gs.InputError as error:
                    message = str(error)
                assert re.search(FOREIGN[name], message), path.read_bytes()[:300]
                continue
            try:
                if same(gs.read(copy), graph, keeps):
                    continue
                message = caplog.text
            except gs.InputError as error:
                message = str(error)
            followed = [gs.read(copy, **options) for options in followed_hints(message)]
            assert any(same(found, graph, keeps) for found in followed), (
                seed,
                message,
                path.read_bytes()[:300],
            )


@pytest.mark.parametrize(
    "write", [networkx.write_edgelist, networkx.write_weighted_edgelist, networkx.write_adjlist]
)
def test_names_with_spaces_that_were_not_quoted_get_a_message(tmp_path, caplog, write):
    for seed in (4, 9, 14, 19):
        write(random_graph(seed), tmp_path / "g.txt")
        with pytest.raises(gs.InputError):
            gs.read(tmp_path / "g.txt")
