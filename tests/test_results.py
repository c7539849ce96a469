"""How results print, and what they give."""

import inspect
import pickle
from dataclasses import asdict

import numpy as np
import pytest

import gpusparse as gs
from tests import families

LABELS = ["<b>bold</b>", "$x$", "\x1b[31mred", "d"]
RING = gs.Graph.from_edges([0, 1, 2, 3], [1, 2, 3, 0], [9, 1, 8, 2], labels=LABELS)


def test_a_cut_gives_its_labels_and_crossing_edges():
    cut = gs.st_cut(RING, LABELS[0], "d")
    assert cut.labels.tolist() == LABELS[:2]
    assert cut.crossing_edges.to_pandas().values.tolist() == [[LABELS[0], "d", 2], [*LABELS[1:3], 1]]
    assert list(asdict(cut)) == ["value", "side", "failure_probability", "components"]


def test_a_pickled_cut_keeps_its_labels_and_leaves_its_graph():
    graph = families.complete(300)
    stored = pickle.dumps(gs.min_cut(graph))
    assert len(stored) < graph.num_edges / 10
    cut = pickle.loads(pickle.dumps(gs.st_cut(RING, LABELS[0], "d")))
    assert cut.labels.tolist() == LABELS[:2]
    with pytest.raises(gs.Error, match="before you pickle"):
        _ = cut.crossing_edges


def test_labels_stay_text_in_a_terminal_and_a_notebook():
    for result in (gs.min_cut(RING), gs.verify(RING, families.reweighted(RING, [9, 4, 1, 8]))):
        assert "\x1b" not in repr(result) and "<b>bold</b>" in repr(result)
        assert "<b>" not in result._repr_html_() and "&lt;b&gt;bold" in result._repr_html_()


@pytest.mark.many_launches
def test_large_results_print_in_a_few_lines(device):
    graph = families.dumbbell(200)
    small = gs.sparsify(graph, epsilon=0.5, rng=0, device=device)
    results = small, gs.min_cut(graph), gs.verify(graph, small, epsilon=0.5), gs.plan(graph, epsilons=[0.5])
    for result, expected in zip(
        results, ("±50%", "100 vertices", "certified", "working memory"), strict=True
    ):
        assert expected in repr(result) and expected in result._repr_html_()
        assert len(repr(result).splitlines()) <= 6 and len(repr(result)) < 500


def test_only_a_violated_verdict_is_false():
    side = np.zeros(2, bool)
    truths = [bool(gs.Verdict(status, 0.0, side)) for status in ("certified", "not_refuted", "violated")]
    assert truths == [True, True, False]


@pytest.mark.parametrize("name", [name for name in gs.__all__ if name.islower() and name != "bounds"])
def test_docstrings_give_each_argument_and_an_example(name):
    function = getattr(gs, name)
    assert ">>>" in function.__doc__
    assert all(f" {parameter}: " in function.__doc__ for parameter in inspect.signature(function).parameters)
