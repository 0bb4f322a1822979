import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
from random_systems import grid_error
from reduction_models import heat, reservoirs

import rankwise as rw
from rankwise.lti.system import as_system


def inside_a_cone(seed, dt, n):
    """A model that keeps a cone, in skewed states of unlike units, and whose response changes sign."""
    rng = np.random.default_rng(seed)
    turn, signs = rng.standard_normal((n, n)), np.diag(np.r_[-1.0, np.ones(n - 1)])
    a = signs @ ((turn - turn.T) / (2 * n) - np.diag(np.r_[0.1, rng.uniform(1, 9, n - 1)])) - 1.5 * np.eye(n)
    b = np.vstack([np.ones(2), rng.uniform(-1, 1, (n - 1, 2)) / np.sqrt(n)])
    t = 10 ** rng.uniform(-3, 3, (n, 1)) * (np.eye(n) + rng.standard_normal((n, n)) / n)
    back, a = np.linalg.inv(t), scipy.linalg.expm(a * dt) if dt else a
    return as_system((t @ a @ back, t @ b, 5 * rng.standard_normal((2, n)) @ back, 0, dt)), back.T @ signs @ back


def assert_keeps_its_cone(result):
    a, q, rate = result.model.A, result.cone, cp.Variable()
    assert (np.linalg.eigvalsh(q) < 0).sum() == 1
    d = np.sqrt(np.abs(q.diagonal()))
    a, q = d[:, None] * a / d, q / d / d[:, None]
    change = a.T @ q @ a if result.model.dt else a.T @ q + q @ a
    assert cp.Problem(cp.Minimize(cp.lambda_max(change / np.abs(change).max() - rate * q))).solve("CLARABEL") < 1e-7


@pytest.mark.parametrize(("dt", "n"), [(0.0, 8), (0.2, 8), (0.0, 45)])
def test_a_given_cone_is_kept_within_the_bound(dt, n):
    system, q = inside_a_cone(0, dt, n)
    result = rw.reduce(system, 4, cone=q)
    values = result.generalized_singular_values
    assert (result.order, result.method, result.certificate) == (4, "cone_balanced", None)
    assert rw.certify_positive(result).verdict == "refuted"
    assert_keeps_its_cone(result)
    assert (np.diag(result.model.B.T @ result.cone @ result.model.B) < 0).all()
    assert result.error_bound == pytest.approx(2 * values[4:].sum(), rel=1e-3)
    assert grid_error(system, result.model) <= result.error_bound
    assert (values[:6] >= result.hankel_singular_values[:6]).all()
    assert rw.reduce(system, tol=1.01 * result.error_bound, cone=q).order == 4


def test_a_cone_is_found_where_none_is_given():
    model = heat(10, range(4))
    result = rw.reduce(model, 3, keep="cone")
    assert_keeps_its_cone(result)
    assert result.error < 3 * rw.reduce(model, 3).error
    assert rw.reduce(model, tol=1e-3, keep="cone").error < 1e-3


def test_an_unusable_cone_is_named():
    system, q = inside_a_cone(1, 0.0, 4)
    for model, options, message in [
        (system, {"cone": np.eye(4)}, "one negative eigenvalue"),
        (system, {"cone": np.eye(3)}, "4 states"),
        (system, {"cone": np.diag([1, 1, 1, -1])}, "not invariant"),
        (system._replace(B=np.linalg.eigh(q)[1][:, -2:]), {"cone": q}, "Column 1 of B"),
        (system._replace(A=-system.A), {"cone": q}, "stable"),
        (system, {"cone": q, "keep": "positive"}, "one of them"),
        (system, {"cone": q, "match_dc": True}, "match_dc"),
    ]:
        with pytest.raises(rw.InputError, match=message):
            rw.reduce(model, 4, **options)


def test_the_hundred_tanks_have_the_published_error():
    tanks = reservoirs(100, 0.01 * np.arange(1, 101), one_way=True)
    result = rw.reduce(tanks, 2, keep="positive", method="symmetric")
    assert result.error / rw.reduce(tanks, 0).error == pytest.approx(0.0032, rel=0.06)
