import cvxpy as cp
import numpy as np
import pytest

from rankwise.sets.entry_rules import Clip
from rankwise.solvers.low_rank.box_repair import repair


def bumps():
    """Rank 3, from -1 to 1, with many nearly dependent rows."""
    line = np.linspace(0, 1, 200)
    matrix = np.cos(np.outer(line, [0, 2, 5])) @ np.cos(np.outer([1, 3, 4], line[::2]))
    return 2 * (matrix - matrix.min()) / np.ptp(matrix) - 1


@pytest.mark.parametrize("upper", [np.inf, 0.9998])
def test_the_step_is_the_shortest_in_the_column_space(upper):
    matrix, box = bumps(), Clip(np.array(-0.9995), np.array(upper))
    inside = repair(matrix, 3, box, np.linalg.norm(matrix))
    assert np.array_equal(box(inside), inside) and np.linalg.matrix_rank(inside, 1e-11) == 3

    columns = matrix[:, (box(matrix) != matrix).any(axis=0)]
    step = cp.Variable((3, columns.shape[1]))
    moved = columns + np.linalg.svd(matrix)[0][:, :3] @ step
    least = cp.Problem(cp.Minimize(cp.norm(step, "fro")), [moved >= -0.9995, moved <= min(upper, 2)]).solve("CLARABEL")
    assert np.linalg.norm(inside - matrix) == pytest.approx(least, rel=1e-3)


def test_a_long_or_impossible_step_is_refused():
    assert repair(bumps(), 3, Clip(np.array(-0.5), np.array(np.inf)), 50.0) is None
    # Only zero is nonnegative in this column space.
    assert repair(np.outer([1, -1e-6], [1, 2]), 1, Clip(np.array(0.0), np.array(np.inf)), 2.0) is None
