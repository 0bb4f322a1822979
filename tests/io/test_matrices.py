import numpy as np
import pytest

import rankwise as rw
from rankwise.io.matrices import LabelledMatrix, read_matrix, write_matrix
from rankwise.io.source import Content

GAP = np.nan
VALUES = [[1, GAP], [3, 4]]


def read(text, **options):
    return read_matrix(Content("m.csv", text.encode()), **options)


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("1,\n3,4\n", None, None),
        ("a,b (kg)\n1,NA\n3,4\n", None, ["a", "b (kg)"]),
        ("x,1,\ny,3,4\n", ["x", "y"], None),
        (";a;a\nx;1,0;\ny;3,0;4,0\n", ["x", "y"], ["a", "a"]),
        (",0,1\n0,1.0,\n1,3.0,4.0\n", ["0", "1"], ["0", "1"]),
        ("land,2019,2020\nx,1,\ny,3,4\n", ["x", "y"], ["2019", "2020"]),
        (",10,25\nx,1,\ny,3,4\n", ["x", "y"], ["10", "25"]),
        ("ID,a,b\n17,1,\n4,3,4\n", ["17", "4"], ["a", "b"]),
        ("a\tb\nx\t1\tNA\ny\t3\t4\n", ["x", "y"], ["a", "b"]),
        ("day,a,b\n2024-01-01,1,\n2024-01-02,3,4\n", ["2024-01-01", "2024-01-02"], ["a", "b"]),
    ],
)
def test_labels_are_told_from_numbers(text, rows, columns):
    matrix = read(text)
    np.testing.assert_array_equal(matrix.values, VALUES)
    assert (matrix.row_labels, matrix.column_labels) == (rows, columns)


def test_an_unknown_corner_is_data_unless_told_otherwise():
    text = ",2,3\n2,1,\n3,3,4\n"
    assert read(text).values.shape == (3, 3)
    np.testing.assert_array_equal(read(text, labels="both").values, VALUES)


def test_empty_rows_stay():
    assert read(",a,b\nx,,\ny,1,2\nz,,\nw,2,3\n").row_labels == ["x", "y", "z", "w"]
    assert read("1,2\n,\n3,4\n").values.shape == (3, 2)


def test_spreadsheet_leftovers():
    matrix = read("n,a,b\nx,1,2\ny,3,4\nTotal,4,6\n,,\n,,\n")
    assert matrix.row_labels == ["x", "y", "Total"]
    assert "'Total' was read as data" in matrix.warnings[0]


def test_rows_that_may_be_units_or_leftovers_are_pointed_out():
    assert "last 2 rows hold no number" in read("a,b\n1,2\n3,4\n,\n,\n").warnings[0]
    assert "first row holds no number" in read("a,b\n-,-\n1,2\n3,4\n").warnings[0]
    assert not read("a,b\n1,2\n,\n3,4\n").warnings
    for units in ("kg,m", "-,-", ","):
        assert read(f"n,a,b\nUnits,{units}\nx,1,2\ny,3,4\n").row_labels == ["x", "y"]


def test_a_counting_column_is_pointed_out():
    assert "--labels both" in read("t,a\n1,5\n2,3\n3,9\n4,1\n").warnings[0]


@pytest.mark.parametrize("suffix", [".csv", ".npy", ".npz", ".mat"])
@pytest.mark.parametrize("values", [[[0.1, 1e-300, GAP], [GAP, -1 / 3, GAP]], [[1.0, 2, 3]]])
def test_round_trip(tmp_path, suffix, values):
    rows = ["north, far", "s\N{LATIN SMALL LETTER U WITH DIAERESIS}d"][: len(values)]
    write_matrix(tmp_path / f"m{suffix}", LabelledMatrix(np.array(values), rows, ["a", "bb", "c"], "place"))
    matrix = read_matrix(tmp_path / f"m{suffix}")
    np.testing.assert_array_equal(matrix.values, values)
    assert (matrix.row_labels, matrix.column_labels) == ((None, None) if suffix == ".npy" else (rows, ["a", "bb", "c"]))


def test_array_files_need_one_real_matrix(tmp_path):
    np.savez(tmp_path / "m.npz", first=np.eye(2), second=np.ones(3), waves=1j * np.eye(2))
    assert read_matrix(tmp_path / "m.npz", sheet="second").values.shape == (3, 1)
    for sheet, message in ((None, "several"), ("third", "no matrix 'third'"), ("waves", "real")):
        with pytest.raises(rw.InputError, match=message):
            read_matrix(tmp_path / "m.npz", sheet=sheet)


@pytest.mark.parametrize(
    ("text", "labels", "message"),
    [
        ("1,2\n3,oops\n4,5\n", "auto", "line 2, column 2"),
        ("id,a,b\n1,1,2\nx2,3,4\n3,4,4\n", "auto", "labels mix"),
        ("1\n2\n", "rows", "one column"),
        ("1,2,3\n", "columns", "no numbers"),
        ("1,2\n3,4\n", "some", "labels must"),
    ],
)
def test_bad_files(text, labels, message):
    with pytest.raises(rw.InputError, match=message):
        read(text, labels=labels)
