import gzip

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import rankwise as rw
from rankwise.io.models.matrix_market import read_matrix_market
from rankwise.io.models.systems import read_system
from rankwise.io.source import Content

MATRICES = {"A": np.array([[-0.5, 0.25], [0, -0.75]]), "B": np.array([[1.0], [2]]), "C": np.array([[3.0, 4]])}
HEADER = "%%MatrixMarket matrix coordinate real general\n"


def assert_read(stored, dt=0):
    for found, expected in zip(stored.model, MATRICES.values(), strict=False):
        assert abs(found - expected).max() == 0
    assert stored.model.dt == dt


@pytest.mark.parametrize(
    ("variables", "dt"),
    [
        (MATRICES | {"A": scipy.sparse.csc_array(MATRICES["A"]), "d": 7, "E": [], "D": []}, 0),
        ({key.lower(): value for key, value in MATRICES.items()} | {"Ts": 0.1}, 0.1),
        ({"sys": MATRICES | {"Ts": -1}}, True),
        (MATRICES | {"B": MATRICES["B"].T, "C": MATRICES["C"].T}, 0),
    ],
)
def test_matlab_layouts(tmp_path, variables, dt):
    scipy.io.savemat(tmp_path / "m.mat", variables)
    stored = read_system(str(tmp_path / "m.mat"))
    assert_read(stored, dt)
    assert (stored.E, stored.model.D.item()) == (None, 0)
    assert any("continuous" in note for note in stored.notes) == (not dt)


def test_the_time_base_is_given_only_where_the_file_has_none(tmp_path):
    np.savez(tmp_path / "m.npz", **MATRICES, dt=True)
    assert_read(read_system(str(tmp_path / "m.npz"), dt=0.2), 0.2)
    rw.save((*MATRICES.values(), 0, 0.1), tmp_path / "m.json")
    assert read_system(str(tmp_path / "m.json"), dt=0.1).model.dt == 0.1
    with pytest.raises(rw.InputError, match="leave --dt out"):
        read_system(str(tmp_path / "m.json"), dt=0.2)


@pytest.mark.parametrize("pattern", ["{}.mtx", "a_rail_{}.mtx", "rail.{}", "rail.{}.mtx.gz"])
def test_matrix_market_sets_by_file_or_folder(tmp_path, pattern):
    for letter, matrix in (MATRICES | {"E": 2 * np.eye(2)}).items():
        with (gzip.open if pattern.endswith("gz") else open)(tmp_path / pattern.format(letter), "wb") as stream:
            scipy.io.mmwrite(stream, scipy.sparse.coo_array(matrix) if letter in "AE" else matrix)
    for path in (tmp_path, tmp_path / pattern.format("A")):
        stored = read_system(str(path))
        assert_read(stored)
        assert (len(stored.files), stored.E.sum()) == (4, 4)
    with pytest.raises(rw.InputError, match="name the file of A"):
        read_system(str(tmp_path / pattern.format("B")))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_matrix_market_as_other_programs_write_it(encoding):
    text = "\n" + HEADER.upper() + "% made by hand\n\n 2\t2  2\n1 1 +1.5D+01\n2 1 -.5 \n\n"
    matrix = read_matrix_market(Content("A.mtx", text.replace("\n", "\r\n").encode(encoding)))
    assert matrix.toarray().tolist() == [[15, 0], [-0.5, 0]]


def test_symmetric_and_empty_arrays():
    header = b"%%MatrixMarket matrix array real symmetric\n"
    assert read_matrix_market(Content("A.mtx", header + b"2 2\n1\n2\n3")).tolist() == [[1, 2], [2, 3]]
    assert read_matrix_market(Content("A.mtx", header + b"0 0")).shape == (0, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "2 2 1\n1 1 1,5\n", "line 3"),
        (HEADER + "2 2 2\n1 1 1\n", "promises 2 entries"),
        (HEADER + "2 2 1\n3 1 1\n", "damaged"),
        (HEADER + "99999999999999 99999999999999 0\n", "limit"),
        (HEADER, "size"),
        (HEADER.replace("general", "symmetric") + "2 3 0\n", "mark it as general"),
        ("%%MatrixMarket matrix\n", "header"),
    ],
)
def test_damaged_matrix_market(text, message):
    with pytest.raises(rw.InputError, match=message):
        read_matrix_market(Content("A.mtx", text.encode()))


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"A": 1, "x": 2}, "needs A, B and C"),
        ({"one": MATRICES, "two": MATRICES}, "several models"),
        (MATRICES | {"dt": [1, 2]}, "one sampling period"),
        (MATRICES | {"B": np.ones((3, 1))}, "make them agree"),
        (MATRICES | {"C": "text"}, "numbers"),
    ],
)
def test_files_that_hold_no_model(tmp_path, variables, message):
    scipy.io.savemat(tmp_path / "m.mat", variables)
    with pytest.raises(rw.InputError, match=message):
        read_system(str(tmp_path / "m.mat"))


def test_other_files_and_folders(tmp_path):
    (tmp_path / "log.csv").write_text("t,y\n0,1\n")
    with pytest.raises(rw.InputError, match="is not a model"):
        read_system(str(tmp_path / "log.csv"))
    with pytest.raises(rw.InputError, match="0 sets"):
        read_system(str(tmp_path))
