import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rankwise as rw
from rankwise.reduction import prepare

OMEGA = np.geomspace(1e3, 1e11, 60)


def ladder(sections, index, capacitor_at_source=False):
    """Nodal analysis of a line of R, L and C, from a voltage to its current. Two inductors in series give index 2."""
    parts, node = [("C" if capacitor_at_source else "R", 1, 0, 2e-10 if capacitor_at_source else 300.0)], 1
    for _ in range(sections):
        for kind, value in [("R", 20.0), *[("L", 1e-6 / index)] * index]:
            parts.append((kind, node, node + 1, value))
            node += 1
        parts += [("C", node, 0, 2e-9), ("R", node, 0, 800.0)]
    parts.append(("V", 0, 1, 0.0))
    unit = np.eye(1 + node + sum(kind in "LV" for kind, *_ in parts))
    a, e = 0 * unit, 0 * unit
    for kind, start, end, value in parts:
        across = unit[start] - unit[end]
        if kind in "LV":
            node += 1
            e[node, node] = value
            a += np.outer(unit[node], across) - np.outer(across, unit[node])
        else:
            a -= np.outer(across, across) / value * (kind == "R")
            e += np.outer(across, across) * value * (kind == "C")
    return (a[1:, 1:], unit[1:, -1:], unit[-1:, 1:], 0), e[1:, 1:]


def error_of(result, model, e, omega=OMEGA):
    a, b, c, _ = model
    exact = np.array([(c @ np.linalg.solve(1j * w * e - a, b)).item() for w in omega])
    slope = 0.0 if result.derivative_gain is None else result.derivative_gain.item()
    return np.abs(exact - result.model(1j * omega) - 1j * omega * slope).max()


@pytest.fixture(params=["dense", "sparse"])
def route(request, monkeypatch):
    if request.param == "sparse":
        for name, value in {"LARGEST_ALWAYS_DENSE": 0, "LARGEST_DENSE_FALLBACK": 0, "_SPARSE_SHARE": 1.0}.items():
            monkeypatch.setattr(prepare, name, value)
    return request.param


@pytest.mark.parametrize("index", [1, 2])
def test_a_circuit_keeps_the_feedthrough_that_its_constraints_hide(route, index):
    model, e = ladder(12, index)
    result = rw.reduce(model, 8, E=sp.csc_array(e))
    assert (result.derivative_gain, result.unstable_order, result.bound_is_estimate) == (None, 0, route == "sparse")
    assert abs(result.model.D.item()) == pytest.approx(1 / 300)
    assert 0.7 * result.error < error_of(result, model, e) <= result.error_bound < 1e-3


def test_a_capacitor_across_the_source_gives_a_derivative_term(route):
    model, e = ladder(6, 1, capacitor_at_source=True)
    with pytest.warns(rw.DataWarning, match="derivative_gain"):
        result = rw.reduce(model, 6, E=e)
    assert abs(result.derivative_gain.item()) == pytest.approx(2e-10)
    assert error_of(result, model, e) <= result.error_bound < 1e-3


@pytest.mark.parametrize("held", ["velocity", "position"])
def test_masses_joined_by_a_rigid_bar(held):
    n = 8
    springs, bar = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1), np.eye(n)[[1]] - np.eye(n)[[5]]
    constraint = np.c_[0 * bar, bar, 0] if held == "velocity" else np.c_[bar, 0 * bar, 0]
    a = np.r_[np.c_[0 * springs, np.eye(n), 0 * bar.T], np.c_[-springs, -0.2 * springs, bar.T], constraint]
    model, e = (a, np.eye(2 * n + 1)[:, [n]], np.eye(2 * n + 1)[[n - 1]], 0), np.diag(np.r_[np.ones(2 * n), 0])
    result = rw.reduce(model, tol=1e-3, E=e)
    assert result.order <= 2 * n - 1
    assert error_of(result, model, e, np.geomspace(0.05, 50, 200)) <= result.error_bound <= 1e-3


def test_a_model_of_constraints_alone_is_a_gain():
    result = rw.reduce((np.diag([2.0, 4.0]), [1, 1], [1, 1], 1), E=np.zeros((2, 2)))
    assert (result.order, result.model.D.item()) == (0, pytest.approx(0.25))


@pytest.mark.parametrize("seed", range(6))
def test_a_full_mass_matrix_with_states_in_unlike_units_costs_no_digits(seed):
    # Whole numbers and powers of two, so that the model with E is exactly the one without.
    rng = np.random.default_rng(seed)
    a, b, c = scipy.linalg.companion(np.poly(-np.arange(1.0, 10))), np.eye(9, 1), 362880 * np.eye(9)[-1:]
    e, units = rng.integers(-9, 10, (9, 9)), 2.0 ** rng.integers(-25, 26, 9)
    whole, cut = (rw.reduce((e @ a * units, e @ b, c * units, 0), order, E=e * units) for order in (9, 2))
    error = error_of(whole, (a, b, c, 0), np.eye(9), np.geomspace(0.1, 1e3, 40))
    assert error <= min(whole.error_bound, cut.rounding_error)
    assert whole.error_bound < 1e-12
