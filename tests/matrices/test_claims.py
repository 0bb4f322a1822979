import claims_matrices
import numpy as np
import pytest

import rankwise as rw


@pytest.mark.parametrize("seed", range(40))
def test_no_claim_is_false(seed):
    _, counts, faults = claims_matrices.examine(seed)
    assert not faults and counts["claims checked"]


def test_the_check_catches_a_bound_that_is_a_little_too_high(monkeypatch):
    def boastful(*arguments, approximate=rw.approximate, **options):
        result = approximate(*arguments, **options)
        object.__setattr__(result, "lower_bound", 1.0001 * result.error)
        return result

    monkeypatch.setattr(rw, "approximate", boastful)
    assert "false: bound" in claims_matrices.examine(2)[2]


@pytest.mark.parametrize(
    "call",
    [
        lambda M: rw.approximate(M, 1),
        lambda M: rw.complete(M, 1),
        lambda M: rw.complete_covariance(-M, M, 2),
        lambda M: rw.approximate_generalized(M, M, M, 0.5),
        lambda M: rw.estimators.ReducedRankRegression().fit(M, M),
    ],
)
def test_a_failed_factorisation_is_our_own_error(call, monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", fail)
    with pytest.raises(rw.RankwiseError):
        call(np.eye(2))
