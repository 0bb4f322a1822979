import numpy as np
import pytest

from rankwise.solvers.low_rank.leading_svd import LeadingSVD, truncation


def soft(level):
    return lambda values: np.maximum(values - level, 0)


@pytest.mark.parametrize("shape", [(60, 90), (90, 60)])
@pytest.mark.parametrize("decay", [0.7, 0.05])
def test_it_follows_a_drifting_matrix_and_a_changing_rank(shape, decay):
    rng = np.random.default_rng(0)
    left, _, right = np.linalg.svd(rng.standard_normal(shape), full_matrices=False)
    matrix, svd = (left * decay ** np.arange(60)) @ right, LeadingSVD()
    for drift, rule in [
        (0, truncation(5)),
        (1e-9, truncation(5)),
        (1e-3, soft(0.1)),
        (0, soft(1e-4)),
        (1, truncation(2)),
    ]:
        matrix = matrix + drift * rng.standard_normal(shape)
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        result, shrunk = svd.shrink(matrix, rule, 1e-12)
        assert result == pytest.approx((left * rule(values)) @ right, abs=1e-9)
        assert shrunk == pytest.approx(rule(values), abs=1e-9)
    assert not svd.shrink(np.zeros(shape), truncation(2), 0)[0].any()
