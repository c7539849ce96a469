"""The rules for tables of rows: headers, quoting, a column's influence, formats and messages."""

import gzip
import os
import re

import nibabel
import numpy as np
import pandas
import pytest

import gpusparse as gs
from gpusparse.cli import main
from tests.io.written_tables import steps_to_read_right, written

VALUES = np.random.default_rng(0).normal(8, 1, (40, 12)).round(2)
FRAME = pandas.DataFrame(VALUES).rename(index="g{}".format, columns="s{}".format).rename_axis("gene")


def correlations(source, **options):
    return gs.similarity(source, "correlation", negative="abs", **options)


def test_each_table_reads_right_or_names_the_option_that_settles_it(saved):
    steps = []
    for seed in range(int(os.environ.get("GPUSPARSE_TABLES", 300))):
        text, values, settling = written(seed)
        try:
            steps.append(steps_to_read_right(saved(text), values, settling))
        except AssertionError as error:
            pytest.fail(f"seed {seed}: {error}\n{text[:400]}")
    assert steps.count(0) > 0.3 * len(steps)


def test_that_check_rejects_a_silent_misread(saved):
    with pytest.raises(AssertionError, match="misread"):
        steps_to_read_right(saved(FRAME.to_csv()), VALUES[1:], {"header": True})


def test_a_first_line_of_numbers_beside_names_is_quoted_unless_header_is_set(saved, caplog, capsys):
    path = saved("drug;0,1;0,3;1;3\na;1,5;2,2;3,5;4,7\nb;4,5;3,2;2,5;1,2\nc;1,2;3,5;2,7;4,5\n")
    assert correlations(path).reading["header"] == "none" and "'drug;0,1;0,3;1;3'" in caplog.text
    caplog.clear()
    assert [correlations(path, read_options={"header": h}).num_vertices for h in (True, False)] == [3, 4]
    assert not caplog.text
    main(["info", str(path), "--similarity", "gaussian", "--header"])
    assert "header: line 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "quote", "labels", "warns"),
    [
        ('from,to\n"a" b,c\n"d,e",c\n', None, ['"a" b', "c", "d,e"], True),
        ('from,to\n"a,b\nb,c\n', None, ['"a', "b", "c"], True),
        ('from,to\n"a",b\n', "none", ['"a"', "b"], False),
        ("from,to\n'a,b',c\n'it''s',c\n", "'", ["a,b", "c", "it's"], False),
    ],
)
def test_quotes_in_edge_lists(saved, caplog, text, quote, labels, warns):
    assert gs.read(saved(text), quote=quote).labels.tolist() == labels
    assert ("line 2: quotes that do not enclose" in caplog.text) == warns


@pytest.mark.parametrize(("text", "quote"), [('from,to\na,"b\nc"\nd,e\n', None), ('from,to\n"a" b,c\n', '"')])
def test_a_field_over_two_lines_is_refused_and_so_is_a_stray_quote_if_quoting_is_set(saved, text, quote):
    with pytest.raises(gs.InputError, match=r"line 2.*option quote"):
        gs.read(saved(text), quote=quote)


@pytest.mark.parametrize("kind", ["correlation", "spearman", "bicor"])
@pytest.mark.parametrize(("odd", "advice"), [(["s4"], "2-5,7-13"), (["s0", "s1"], "4-13")])
def test_columns_that_outweigh_the_others_are_named_with_the_way_out(saved, caplog, kind, odd, advice):
    frame = FRAME.copy()
    frame[odd] += np.random.default_rng(1).choice([-1, 1], (40, len(odd))) * 30.5
    gs.similarity(path := saved(frame.to_csv()), kind, negative="abs")
    assert all(repr(name) in caplog.text for name in odd) and f"`columns: {advice}`" in caplog.text
    assert np.array_equal(correlations(path, columns=advice)._rows, FRAME.drop(columns=odd))


def test_a_column_that_larger_ones_hide_is_named_too(saved, caplog):
    start, length = np.random.default_rng(0).integers([[10**7], [300]], [[10**8], [9000]], (2, 40))
    correlations(saved(FRAME.assign(left=start, right=start + length, bases=length).to_csv()))
    assert "'bases'" in caplog.text and "`columns: 2-13`" in caplog.text


def test_an_abundant_gene_of_cells_is_not_to_be_dropped(caplog):
    import anndata

    correlations(anndata.AnnData(FRAME.assign(s3=np.random.default_rng(1).lognormal(6, 1, 40))))
    assert "the gene 's3' outweighs" in caplog.text and "columns:" not in caplog.text


@pytest.mark.parametrize("separator", " ,\t")
def test_numbers_with_no_cell_over_the_names_are_the_header_as_r_writes_it(saved, caplog, separator):
    found = correlations(saved(FRAME.set_axis(VALUES[0], axis=1).to_csv(sep=separator, index_label=False)))
    assert np.array_equal(found._rows, VALUES) and not caplog.text


def test_a_second_header_gets_a_warning_whose_advice_works(saved, caplog):
    top = "gene" + ",wt" * 6 + ",ko" * 6
    path = saved(f"{top}\n" + FRAME.set_axis([0.5, 1, 2, 4, 8, 24] * 2, axis=1).to_csv())
    correlations(path)
    assert "line 2: this is read as data, but looks like a second header" in caplog.text
    assert "skip_rows to 1" in caplog.text
    assert np.array_equal(correlations(path, read_options={"skip_rows": 1, "header": True})._rows, VALUES)
    caplog.clear()
    correlations(saved(f"{top}\n" + FRAME.to_csv(header=False)))
    assert "second header" not in caplog.text


def test_abundant_features_get_no_warning_once_they_are_rows(saved, caplog):
    frame = FRAME.T.copy()
    frame[["g3", "g9"]] *= 1e5
    assert correlations(saved(frame.to_csv()), transpose=True).num_vertices == 40 and not caplog.text


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(("cell", "cause"), [(np.nan, "option missing"), (-np.inf, "log of 0")])
def test_a_bad_cell_is_named_as_the_file_has_it(saved, cell, cause, transpose):
    frame = FRAME.copy()
    frame.loc["g2", "s7"] = cell
    with pytest.raises(gs.InputError, match=rf"line 5, column s7: the row \('g2'\).*{cause}") as refusal:
        correlations(
            saved("# made up\n" + frame.to_csv()),
            transpose=transpose,
            missing=None if cell != cell else "drop",
        )
    assert cell != cell or "drop" not in str(refusal.value).partition("line 5")[2]


def test_a_table_of_measurements_suggests_a_similarity_and_no_list_of_neighbours(saved):
    with pytest.raises(gs.InputError, match="option similarity") as refusal:
        gs.read(saved(FRAME.to_csv(sep=" ", header=False, index=False)))
    assert "`format:" not in str(refusal.value)


def test_files_of_other_tools_are_named_with_the_way_to_convert_them(saved, tmp_path):
    nibabel.save(nibabel.Nifti1Pair(np.zeros((3, 3, 3, 5), np.float32), np.eye(4)), tmp_path / "a.img")
    cases = {
        saved(gzip.compress(b"X\n\0\0\0\x03\0\4\3\1"), "m.rds"): "R data.*csv table",
        saved("\ntype = integer-attribute\nname = DATASET_RANK\n", "a+tlrc.HEAD"): "AFNI.*NIfTI",
        saved(bytes(range(256)), "a+tlrc.BRIK"): "AFNI.*NIfTI",
        saved("{}", "cells.zarr/.zgroup").parent: "zarr.*h5ad",
        tmp_path / "a.img": "hdr/img.*NIfTI",
        tmp_path / "a.hdr": "hdr/img.*NIfTI",
    }
    for path, message in cases.items():
        for read in gs.read, correlations:
            with pytest.raises(gs.InputError, match=message):
                read(path)


def test_a_gct_header_counts_its_columns(saved, caplog):
    found = correlations(saved("#1.2\n40\t12\n" + FRAME.to_csv(sep="\t")))  # which lacks its descriptions
    assert np.array_equal(found._rows, VALUES) and "'s0' is read as data" in caplog.text
    correlations(saved("#1.2\n40\t15\n" + FRAME.reset_index().to_csv(sep="\t")))
    assert "promises 15 columns of data, but the file holds 12" in caplog.text


@pytest.mark.parametrize("name", ["counts.mtx", "counts.txt"])
def test_matrix_market_rows_need_no_banner(saved, name):
    path = saved("3 4 4\n1 1 5\n2 4 1.5\n3 2 2\n3 3 7\n", name)
    assert gs.similarity(path)._rows.tolist() == [[5, 0, 0, 0], [0, 0, 0, 1.5], [0, 2, 7, 0]]
    assert gs.similarity(path, read_options={"format": "table"})._rows.shape == (5, 3)


def test_the_option_format_chooses_a_format_of_rows(saved, caplog):
    path = saved('the 0.5 1.5\n" 2.5 0.25\n# 1.5 3.5\n')
    assert gs.similarity(path, read_options={"format": "word2vec"}).labels.tolist() == ["the", '"', "#"]
    assert not re.search("header|quote", caplog.text.replace(str(path), ""))
    with pytest.raises(gs.InputError, match="option similarity"):
        gs.read(path, format="gct")
