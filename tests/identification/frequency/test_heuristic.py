import cvxpy as cp
import numpy as np
import pytest
from frequency_models import clustered_system
from matplotlib import pyplot

import rankwise as rw


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("dt", [0, 0.3])
def test_problem_7_agrees_with_cvxpy(dt):
    rng, hertz, poles = np.random.default_rng(0), np.linspace(0.05, 1.5, 9), np.array([-0.7, -0.5 + 4j])
    points = 2j * np.pi * hertz
    points, poles = (np.exp(dt * each) if dt else each for each in (points, poles))

    def model(point, constant, real, pair, conjugate):
        return constant + real / (point - poles[0]) + pair / (point - poles[1]) + conjugate / (point - poles[1].conj())

    residue = rng.normal(size=(2, 2, 2)) @ [1, 1j]
    response = np.array([model(z, np.eye(2), residue.real.T, residue, residue.conj()) for z in points])
    constant, real, pair = cp.Variable((2, 2)), cp.Variable((2, 2)), cp.Variable((2, 2), complex=True)
    errors = [model(z, constant, real, pair, cp.conj(pair)) - g for z, g in zip(points, response, strict=True)]
    problem = cp.Problem(cp.Minimize(cp.normNuc(real) + 2 * cp.normNuc(pair)), [cp.sigma_max(e) <= 1.5 for e in errors])
    fit = rw.identify_frequency(hertz, response, 1.5, poles=poles, dt=dt, method="nuclear_norm")
    assert fit.nuclear_norm == pytest.approx(problem.solve("CLARABEL"), rel=1e-3)
    assert fit.order == sum(n * np.linalg.matrix_rank(r.value, 1e-4) for n, r in ((1, real), (2, pair)))
    assert fit.error <= 1.5 and not any("Rounding" in sentence for sentence in fit.warnings)


def test_the_curve_of_figure_2_is_convex_and_ends_at_a_constant():
    hertz, response, poles = clustered_system()
    fit = rw.identify_frequency(hertz, response, 0.05, poles=poles, method="nuclear_norm")
    tols, orders, norms = fit.trade_off.T
    assert fit.order == 6 and (orders[-1], norms[-1]) == (0, 0)
    assert (np.diff(np.diff(norms) / np.diff(tols)) > -1e-3).all()
    assert len(rw.plot(fit, only="trade_off")) == 1
    pyplot.close("all")


def test_it_needs_a_tolerance_that_the_poles_can_meet():
    hertz, response, poles = clustered_system()
    with pytest.raises(rw.InputError, match="tol"):
        rw.identify_frequency(hertz, response, order=4, method="nuclear_norm")
    with pytest.raises(rw.InfeasibleError, match="least error"):
        rw.identify_frequency(hertz, response, 0.01, poles=poles[:2], method="nuclear_norm")
