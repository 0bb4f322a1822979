from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
from hankel_cases import optimum, record, squares, stacked, with_gaps
from hypothesis import given
from hypothesis import strategies as st

import rankwise as rw
from rankwise.operators import Hankel, Operator, ProjectedHankel
from rankwise.solvers.anderson import Anderson
from rankwise.solvers.nuclear.choice import plan
from rankwise.solvers.nuclear.first_order.admm import admm
from rankwise.solvers.nuclear.fits import Balls, BlockQuadratic, Box, Quadratic
from rankwise.solvers.nuclear.gap import Bounds
from rankwise.solvers.nuclear.problem import Problem
from rankwise.solvers.nuclear.solve import METHODS, solve
from rankwise.solvers.nuclear.start import cold_start

SET_METHODS = ["auto", "admm", "linearized_admm", "dual_admm", "interior_point"]


class Dense(Operator):
    def __init__(self, stack):
        self.stack, self.input_shape, self.output_shape = stack, stack.shape[:1], stack.shape[1:]

    def apply(self, x):
        return np.asfortranarray(np.tensordot(x, self.stack, 1))

    def adjoint(self, matrix):
        return np.tensordot(self.stack, matrix, 2)


def assert_brackets(found, best, tol=1e-5):
    assert found.status == "converged"
    assert found.gap <= tol
    assert found.objective * (1 - found.gap) <= best * (1 + 1e-7)
    assert found.objective >= best * (1 - 1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(4, 7), (7, 4)])
def test_any_operator_with_an_offset(method, shape):
    rng = np.random.default_rng(0)
    stack, offset, target = rng.standard_normal((6, *shape)), rng.standard_normal(shape), rng.standard_normal(6)
    weights, x = rng.uniform(1, 3, 6), cp.Variable(6)
    best = optimum(squares(x, target, weights) + 0.7 * cp.normNuc(sum(x[k] * stack[k] for k in range(6)) - offset))
    assert_brackets(solve(Problem(Dense(stack), Quadratic(target, weights), 0.7, offset), method, tol=1e-5), best)


@pytest.mark.parametrize("method", [*SET_METHODS, "dual_proximal_point"])
def test_the_norm_alone(method):
    rng, x = np.random.default_rng(1), cp.Variable(5)
    stack, offset = rng.standard_normal((5, 4, 6)), 1e3 * rng.standard_normal((4, 6))
    best = optimum(cp.normNuc(sum(x[k] * stack[k] for k in range(5)) - offset))
    assert_brackets(solve(Problem(Dense(stack), Quadratic(np.zeros(5), 0.0), 1.0, offset), method, tol=1e-5), best)


@pytest.mark.parametrize("method", SET_METHODS)
def test_bounds_that_pin_free_and_limit_entries_on_one_side(method):
    y = record(samples=18, outputs=1)[0]
    lower, upper, x = y - 0.1, y + 0.1, cp.Variable(y.shape)
    lower[0] = upper[0] = y[0]
    lower[3:8], upper[6:11] = -np.inf, np.inf
    limits = [x[np.isfinite(lower)] >= lower[np.isfinite(lower)], x[np.isfinite(upper)] <= upper[np.isfinite(upper)]]
    found = solve(Problem(Hankel(y.shape, 4), Box(lower, upper)), method, tol=1e-5)
    assert_brackets(found, optimum(cp.normNuc(stacked(x, 4)), limits))
    assert np.all((lower <= found.x) & (found.x <= upper))


@given(st.integers(0, 999), st.sampled_from(["quadratic", "block", "box", "balls"]))
def test_the_tilted_minimum_of_each_fit_agrees_with_its_prox(seed, kind):
    """At ``z = prox(v)`` the slope ``(z - v) / step`` tilts the fit so that ``z`` is least."""
    rng = np.random.default_rng(seed)
    centre, v, roots = rng.standard_normal((5, 2)), 3 * rng.standard_normal((5, 2)), rng.standard_normal((5, 2, 4))
    fit = {
        "quadratic": Quadratic(centre, rng.integers(0, 3, (5, 2))),
        "block": BlockQuadratic(centre, roots @ roots.swapaxes(1, 2)),
        "box": Box(centre - 1, centre + 1),
        "balls": Balls(centre, rng.random(5), rng.random((5, 2)) < 0.3),
    }[kind].scaled(2.0, 4.0)
    z = fit.prox(v, 0.5)
    assert fit.tilted_minimum((z - v) / 0.5) == pytest.approx(fit.value(z) + np.vdot((z - v) / 0.5, z))


@given(st.integers(0, 999))
def test_no_multiplier_gives_a_bound_above_the_optimum_when_samples_are_missing(seed):
    y, u = record(seed, samples=30)
    gaps = np.isnan(with_gaps(y, seed=seed))
    problem = Problem(ProjectedHankel(y.shape, 4, u), Quadratic(y, ~gaps), 0.3)
    best = solve(problem, tol=1e-6).objective
    # The multiplier of the complete record proves a higher optimum, if the gaps are overlooked.
    complete = solve(Problem(problem.operator, Quadratic(y), 0.3), tol=1e-6)
    bounds = Bounds(problem, 1e-6)
    bounds.offer_multiplier(complete.dual)
    assert 0 < bounds.lower <= best < complete.objective
    assert np.abs(problem.operator.adjoint(bounds.dual)[gaps]).max() < 1e-10


def test_single_precision_gives_way_to_double_before_it_limits_the_gap():
    y, u = record(samples=1500, noise=0.3)
    problem = Problem(ProjectedHankel(y.shape, 20, u), Quadratic(y), 10.0)
    iterates, bounds = list(islice(admm(problem, cold_start(problem, 1e-4), 1e-4), 80)), Bounds(problem, 1e-7)
    assert (iterates[0].dual.dtype, iterates[-1].dual.dtype) == (np.float32, np.float64)
    assert bounds.update(iterates[-1]) <= 1e-7


def test_anderson_solves_a_small_linear_iteration_exactly():
    rates, point, mixer = np.array([0.9, 0.99, 0.5]), np.zeros(3), Anderson(3, 5, np.dtype(float))
    for _ in range(8):
        mixer.residual[:] = (rates - 1) * (point - 1)
        mixer.advance(point)
    assert point == pytest.approx(np.ones(3), abs=1e-6)


def test_the_plan_follows_the_first_gap_the_size_and_the_tolerance():
    def first(samples, fit, tol, gap):
        return [stage.method for stage in plan(Problem(Hankel((samples,), 10), fit(np.zeros(samples))), tol, gap)]

    def box(zeros):
        return Box(zeros + 1, zeros + 2)

    assert first(500, Quadratic, 1e-4, 1e-3)[:2] == ["dual_gradient", "admm"]
    assert first(500, Quadratic, 1e-4, 0.5)[:2] == ["admm", "interior_point"]
    assert first(200, box, 1e-2, 1)[0] == "admm"
    assert first(200, box, 1e-9, 1)[0] == "interior_point"
    assert first(10**6, box, 1e-9, 1) == ["admm"]


@pytest.mark.parametrize(
    "method", ["dual_gradient", "accelerated_dual_gradient", "dual_proximal_point", "interior_point"]
)
def test_a_method_that_does_not_suit_the_fit_says_so(method):
    with pytest.raises(rw.InputError, match="use 'auto' or 'admm'"):
        solve(Problem(Hankel((9, 2), 3), Balls(np.ones((9, 2)), 0.1)), method)
