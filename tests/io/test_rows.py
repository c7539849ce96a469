"""Rows of data: no id, header or class slips in among the numbers in silence."""

import numpy as np
import pandas
import polars
import pytest

import gpusparse as gs

ROWS = np.random.default_rng(0).normal(size=(6, 3)).round(2)
WORDS = list("uvwxyz")
IDS = [7, 9, 12, 13, 20, 40]
PLAIN = pandas.DataFrame(ROWS, columns=["f1", "f2", "f3"])
NAMED = PLAIN.set_axis(WORDS)
YEARS = [2001, 2002, 2003]


def as_word2vec(frame):
    return "6 3\n" + frame.to_csv(header=False, sep=" ")


def assert_rows(graph, labels):
    assert gs.read(graph) == gs.read(gs.similarity(ROWS, bandwidth=1, labels=labels))


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (PLAIN.to_csv(header=False), range(6)),
        (PLAIN.set_axis(IDS).rename_axis("gene_id").to_csv(), IDS),
        (NAMED.reset_index(names="gene").to_csv(), WORDS),
        (NAMED.set_axis(YEARS, axis=1).rename_axis("country").to_csv(), WORDS),
        (PLAIN.set_axis(YEARS, axis=1).to_csv(index=False), range(6)),
        (NAMED.set_axis([0.5, 1.0, 1.5], axis=1).to_csv(), WORDS),
        (as_word2vec(NAMED), WORDS),
        (as_word2vec(PLAIN.set_axis(IDS)), IDS),
    ],
)
def test_names_and_headers_in_text(saved, text, labels):
    assert_rows(gs.similarity(saved(text), bandwidth=1), labels)


def test_an_index_in_parquet_and_a_column_of_embeddings(tmp_path):
    PLAIN.set_axis(IDS).rename_axis("subject").to_parquet(tmp_path / "indexed.parquet")
    assert_rows(gs.similarity(tmp_path / "indexed.parquet", bandwidth=1), IDS)
    embedded = pandas.DataFrame({"word": WORDS, "embedding": list(ROWS)})
    embedded.to_parquet(tmp_path / "embedded.parquet")
    for source in (embedded, tmp_path / "embedded.parquet", polars.DataFrame({"word": WORDS, "x": ROWS})):
        assert_rows(gs.similarity(source, bandwidth=1), WORDS)
    with pytest.raises(gs.InputError, match="'x', row 1 has 1 numbers"):
        gs.similarity(pandas.DataFrame({"x": [[1.0, 2.0], [3.0]]}))


def test_numbers_as_text_and_repeated_names_that_are_not_used():
    assert_rows(gs.similarity(ROWS.astype(str), bandwidth=1), range(6))
    repeated = PLAIN.set_axis(list("aabbcc"))
    assert_rows(gs.similarity(repeated, bandwidth=1), range(6))
    assert_rows(gs.similarity(PLAIN.set_axis(list("abcdaa")), bandwidth=1), [*"abcd", "a (2)", "a (3)"])
    assert_rows(gs.similarity(repeated, bandwidth=1, labels=IDS), IDS)
    assert gs.similarity(repeated, transpose=True).labels.tolist() == ["f1", "f2", "f3"]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (NAMED.assign(label=[0, 1, 0, 1, 2, 2]).to_csv(), "'label' is read as data"),
        (
            PLAIN.set_axis(IDS).rename_axis("subject").to_csv(),
            "'subject' is read as data, but looks like ids",
        ),
        (NAMED.T.assign(Total=NAMED.sum()).T.to_csv(), "'Total' is read as data"),
        (NAMED.rename({"x": "#"}).to_csv(header=False, sep=" "), "line 4: this is skipped as a comment"),
    ],
)
def test_what_may_be_no_data_is_said_aloud(saved, caplog, text, warning):
    gs.similarity(saved(text))
    assert warning in caplog.text


def test_a_file_in_a_format_of_graphs_is_not_read_as_rows(tmp_path):
    gs.write([("a", "b", 1.0)], tmp_path / "edge.graphml")
    with pytest.raises(gs.InputError, match="format graphml"):
        gs.similarity(tmp_path / "edge.graphml")
