import json

import numpy as np
import pytest
from thesis_cases import tent_hankel

TABLE = "shop,tea,=coffee,<b>milk\nnorth,1,2,3\nsouth,2,,6\neast,,6,9\nwest,4,8,12\n"


@pytest.fixture
def table(tmp_path):
    (tmp_path / "sales.csv").write_text(TABLE)
    return tmp_path / "sales.csv"


def test_complete_keeps_labels_and_known_entries(cli, table, tmp_path):
    run = cli("complete", table, "-o", tmp_path / "full.csv", "--report", tmp_path / "page.html")
    assert run.exit_code == 0
    assert "Filled 2 of 12 entries at rank 1" in run.stdout
    lines = (tmp_path / "full.csv").read_text().splitlines()
    assert lines[:2] == ["shop,tea,'=coffee,<b>milk", "north,1.0,2.0,3.0"]
    assert float(lines[2].split(",")[2]) == pytest.approx(4)
    assert "Spectrum and bound" in (tmp_path / "page.html").read_text()


def test_complete_with_scale(cli, table, tmp_path):
    run = cli("complete", table, "--scale", "--rank", 1, "--json", "--report", tmp_path / "page.html")
    assert json.loads(run.stdout)["matrix"][1][1] == pytest.approx(4, abs=0.05)
    assert "in deviations from each column" in (tmp_path / "page.html").read_text()


def test_complete_shows_a_small_matrix(cli, table):
    assert "south" in cli("complete", table, "--rank", 1).stdout
    answer = json.loads(cli("complete", table, "--rank", 1, "--noise", 0.1, "--smooth", "--json").stdout)
    assert answer["row_labels"] == ["north", "south", "east", "west"]
    assert np.linalg.matrix_rank(answer["matrix"], 1e-9) == 1
    assert answer["error"] == pytest.approx(0.1 * np.sqrt(10), rel=1e-4)


@pytest.mark.parametrize(("rank", "words"), [(3, "is proved"), (5, "not proved")])
def test_approximate_gives_its_verdict(cli, tmp_path, rank, words):
    np.save(tmp_path / "h.npy", tent_hankel())
    run = cli(
        "approximate", tmp_path / "h.npy", "--rank", rank, "--hankel", "--nonnegative", "-o", tmp_path / "out.npy"
    )
    assert words in " ".join(run.stdout.split())
    assert np.linalg.matrix_rank(np.load(tmp_path / "out.npy"), 1e-9) == rank


def test_approximate_a_correlation_matrix_from_standard_input(cli):
    run = cli(
        "approximate", "-", "--rank", 2, "--psd", "--keep-diagonal", "--json", stdin="1 .9 .7\n.9 1 .3\n.7 .3 1\n"
    )
    matrix = np.array(json.loads(run.stdout)["matrix"])
    assert np.diag(matrix).tolist() == [1, 1, 1]
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(0, abs=1e-10)


def test_a_large_matrix_is_not_printed(cli):
    assert "too large" in cli("complete", "-", "--rank", 1, stdin=("1," * 11 + "1\n") * 3).stderr


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["approximate", "--rank", 1], 2, "row 'south', column '=coffee'"),
        (["complete", "--rank", 4], 2, "impossible"),
        (["complete", "--noise", "some"], 2, "--noise"),
        (["complete", "-o", "out.json"], 2, "extension"),
    ],
)
def test_mistakes(cli, table, arguments, status, message):
    run = cli(*arguments, table)
    assert run.exit_code == status
    assert message in run.stderr


def test_contradictory_flags_have_no_answer(cli):
    run = cli("approximate", "-", "--rank", 1, "--nonnegative", "--upper", -1, stdin="1,2\n3,4\n")
    assert run.exit_code == 1
    assert "contradict" in run.stderr
