"""The model's loops and its changes of form, against plain NumPy and finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rankwise.identification.nonlinear import loops
from rankwise.identification.nonlinear.fitting import Problem, correlation_time, fit
from rankwise.identification.nonlinear.loops import BEND, LINE, STEP
from rankwise.identification.nonlinear.model import CurveModel
from rankwise.identification.nonlinear.samples import Samples, excerpt
from rankwise.identification.nonlinear.stability import diverges
from rankwise.identification.nonlinear.structure import growth

seeds = given(st.integers(0, 10_000))
quickly = settings(max_examples=10, deadline=None, derandomize=True, database=None)


def random_case(seed):
    """Three states, two inputs, two outputs, two curves, and two experiments with gaps."""
    rng = np.random.default_rng(seed)
    normal = rng.standard_normal
    a = 0.5 * np.linalg.qr(normal((3, 3)))[0]
    model = CurveModel.linear(a, normal((3, 2)), normal((2, 3)), normal((2, 2)), (0, 2), 2)
    for curve, shapes in enumerate([(BEND, STEP), (LINE, STEP)]):
        model = model.with_curve("feedback", 0.3 * normal(6))
        model.matrix[:5, -1], model.free[:5, -1], model.free[-1, :5] = 0.1 * normal(5), True, True
        for shape in shapes:
            model = model.with_term(curve, shape, rng.uniform(0.3, 1), normal(), rng.uniform(0.3, 1))
    model.starts[:] = normal((2, 3))
    y = [np.where(rng.random((size, 2)) < 0.1, np.nan, normal((size, 2))) for size in (40, 25)]
    return model, Samples(y, [normal((40, 2)), normal((25, 2))])


@quickly
@seeds
def test_the_simulation_follows_the_stated_equations(seed):
    model, samples = random_case(seed)
    x, expected = model.starts[0], []
    for u in samples.inputs(model.delay)[:40]:
        z, w = model.matrix[5:, :6] @ [*x, *u, 1], np.zeros(2)
        for (size, position, width), (curve, shape) in zip(model.terms, model.kinds, strict=True):
            d, width = z[curve] - position, np.exp(width)
            w[curve] += size * {LINE: z[curve], BEND: np.hypot(d, width) - width, STEP: d / np.hypot(d, width)}[shape]
        x, y = np.split(model.matrix[:5] @ [*x, *u, 1, *w], [3])
        expected.append(y)
    assert model.on(samples).y[:40] == pytest.approx(np.array(expected), abs=1e-12)


@quickly
@seeds
def test_the_derivatives_are_exact(seed):
    model, samples = random_case(seed)
    problem = Problem(model, samples)
    steps = 1e-6 * np.eye(len(problem.start))
    changes = [problem.at(problem.start + h).on(samples).y - problem.at(problem.start - h).on(samples).y for h in steps]
    expected = np.column_stack([(change * samples.seen).ravel() / 2e-6 for change in changes])
    assert problem.jacobian(model, model.on(samples), samples.seen)[0] == pytest.approx(expected, abs=1e-6)


@quickly
@seeds
def test_normalising_and_growing_leave_the_response_as_it_is(seed):
    model, samples = random_case(seed)
    test, rng = growth.ScoreTest(model, samples), np.random.default_rng(0)
    scored = [*growth.more_terms(test), *growth.feedback_curves(test, rng), *growth.more_states(test)]
    for grown in (test.model, *growth.end_curves(model, samples), *(each for _, each in scored)):
        assert grown.on(samples).y == pytest.approx(model.on(samples).y, abs=1e-9)
    assert test.run.z.std(axis=0) == pytest.approx(1)


def test_a_curve_on_an_output_never_drives_a_new_state():
    model, samples = random_case(0)
    wiener = [*growth.end_curves(model, samples)][-1].with_term(2, BEND, 1.0)
    for _, grown in growth.more_states(growth.ScoreTest(wiener, samples)):
        assert not grown.matrix[:4, -1].any()
        assert not grown.free[:4, -1].any()


def test_the_loops_give_the_same_without_the_compiler(monkeypatch):
    model, samples = random_case(1)
    expected = model.on(samples).y
    monkeypatch.setattr(loops, "compiled", lambda loop: loop)
    assert model.on(samples).y == pytest.approx(expected, abs=1e-12)


def test_a_fit_stays_stable_on_a_record_that_grows():
    u = np.random.default_rng(0).standard_normal((200, 1))
    samples = Samples([1.02 ** np.arange(200)[:, None] / 20], [u])
    model = CurveModel.linear(*np.reshape([0.9, 0.1, 1.0, 0.0], (4, 1, 1)), (0,), 1)
    assert 0.99 < fit(model, samples, 50).model.matrix[0, 0] < 1.5 ** (1 / 200) + 1e-9


@pytest.mark.parametrize(("effect", "expected"), [(0.1, True), (-0.1, False)])
def test_a_model_that_is_unstable_just_beyond_the_record_is_found(effect, expected):
    u = np.random.default_rng(0).uniform(-1, 1, (400, 1))
    model = CurveModel.linear(*np.reshape([0.9, 0.1, 1.0, 0.0], (4, 1, 1)), (0,), 1)
    model = model.with_curve("feedback", np.array([1.0, 0, 0])).with_term(0, BEND, 1.0, 0.2, 0.01)
    model = model.with_term(0, LINE, 1.0)
    model.matrix[0, -2:] = -0.2 * effect, effect
    samples = Samples([np.zeros((400, 1))], [u])
    assert model.on(samples).finite
    assert diverges(model, samples) is expected


def test_the_correlation_time_of_a_lag_is_its_closed_form():
    from scipy.signal import lfilter

    noise = lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal(50_000))
    assert correlation_time(noise[:, None]) == pytest.approx((1 + 0.81) / (1 - 0.81), rel=0.1)


def test_a_long_record_is_cut_to_the_stretches_where_the_input_moves():
    u = np.zeros((10_000, 1))
    u[6000:7000] = np.random.default_rng(0).standard_normal((1000, 1))
    samples = excerpt([u.copy()], [u], 0, 1000)
    assert len(samples.y) == 1000
    assert samples.y.all()
