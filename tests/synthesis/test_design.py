import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy.signal import dlsim, lfilter

import rankwise as rw
from rankwise.synthesis import lowest_order

TIME = np.arange(40)
LOWER = np.select([TIME >= 20, TIME >= 10], [0.98, 0.8], -0.02)
UPPER = np.select([TIME >= 20, TIME >= 3], [1.02, 1.1], 0.1)
LOWER.flags.writeable = UPPER.flags.writeable = False
RESONANT = control.tf([0.1], [1, -1.8, 0.9], 0.5)


def step(model, samples):
    if not model.nstates:
        return np.full(samples, model.D.item())
    return dlsim((model.A, model.B, model.C, model.D, 1), np.ones(samples))[1].ravel()


def test_the_plant_of_liu_and_vandenberghe():
    numerator = [0, 0.0158, -0.00292, -0.0284, 0.0177, 0.00816, -0.00828]
    denominator = [1, -4.03, 7.4, -8.06, 5.57, -2.31, 0.434]
    time = np.arange(1000)
    lower, upper = np.select([time >= 50, time >= 20], [0.97, 0.85], -0.02), np.where(time >= 50, 1.03, 1.1)
    design = rw.design_feedforward(control.tf(numerator, denominator, 1), lower[:161], upper[:161])
    response = lfilter(numerator, denominator, step(design.model, 1000))
    assert design.order <= 3 and design.holds
    assert (lower <= response).all() and (response <= upper).all()


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_a_step_response_within_bounds(scale):
    design = rw.design_step_response(scale * LOWER, scale * UPPER, dt=0.1)
    response = step(design.model, 40) / scale
    assert design.order == 2 and design.model.dt == 0.1 and np.abs(design.model.poles()).max() < 1
    assert design.margin / scale == pytest.approx(min(np.min(response - LOWER), np.min(UPPER - response)))
    assert design.margin > 0


@settings(max_examples=6)
@given(st.floats(0.5, 0.95), st.floats(0.1, 2), st.sampled_from([0, 1e-3, 0.05]))
def test_a_band_round_a_system_needs_no_more_than_its_order(radius, angle, width):
    truth = lfilter([0, 1], [1, -2 * radius * np.cos(angle), radius**2], np.ones(30))
    design = rw.design_step_response(truth - width, truth + width)
    assert design.order <= 2 and np.abs(step(design.model, 30) - truth).max() <= width + 1e-7


def test_effort_is_bounded_too():
    seen = []
    design = rw.design_feedforward(
        RESONANT, LOWER, UPPER, effort=(0, 1.1), progress=lambda *report: seen.append(report)
    )
    effort = step(design.model, 40)
    response = lfilter([0, 0, 0.1], [1, -1.8, 0.9], effort)
    assert effort.min() >= 0 and effort.max() <= 1.1 and (response >= LOWER).all() and (response <= UPPER).all()
    assert design.model.dt == 0.5 and seen


def test_holding_the_last_bounds_can_cost_states():
    rising = 1 - 0.9 ** TIME[:12]
    free, held = (rw.design_step_response(rising - 0.01, rising + 0.01, hold=hold) for hold in (False, True))
    assert (free.order, free.holds, held.holds) == (1, False, True) and "hold=True" in free.warnings[0]
    assert held.order > 1 and np.abs(step(held.model, 500)[11:] - rising[-1]).max() <= 0.01


def test_an_integrator_is_held_and_a_differentiator_can_not_be():
    lower = np.where(TIME[:20] > 10, 0.9, -0.1)
    design = rw.design_feedforward((1, 1, 1, 0, True), lower, 1.1, hold=True)
    assert design.order == 1 and np.abs(np.cumsum(step(design.model, 999))[10:] - 1).max() <= 0.1
    with pytest.raises(rw.InfeasibleError, match="No stable controller"):
        rw.design_feedforward(control.tf([1, -1], [1, -0.5], 1), np.ones(5), 1.000001, hold=True)


def test_growth_is_matched_by_a_stable_filter():
    growing = 2.0 ** TIME[:6]
    design = rw.design_step_response(growing, growing)
    assert np.abs(design.model.poles()).max() < 1 and np.abs(step(design.model, 6) - growing).max() < 1e-6


def test_a_finite_impulse_response_is_the_last_resort(monkeypatch):
    monkeypatch.setattr(lowest_order, "_ZERO", 2.0)  # so that only order 0 is realised from the Hankel matrix
    design = rw.design_step_response(LOWER, UPPER)
    response = step(design.model, 40)
    assert design.order == 39 and (response >= LOWER).all() and (response <= UPPER).all()


def test_loose_bounds_need_no_state():
    for lower, upper in (([1], [2]), ([np.nan] * 3, None), (np.full(9, -1), 1), ([0, 1, -np.inf], np.inf)):
        assert rw.design_step_response(lower, upper).order == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower": UPPER, "upper": LOWER}, "at sample 0"),
        ({"lower": LOWER + 0.05}, "at sample 20"),
        ({"lower": np.maximum(LOWER, 0.05)}, "allow 0 up to sample 1"),
        ({"effort": (0, 0.5)}, "loosened by"),
        ({"max_order": 0}, "met at order"),
    ],
)
def test_infeasible_bounds(options, message):
    with pytest.raises(rw.InfeasibleError, match=message):
        rw.design_feedforward(**{"plant": RESONANT, "lower": LOWER, "upper": UPPER} | options)


@pytest.mark.parametrize(
    "options",
    [
        {"plant": control.tf([1], [1, 1])},
        {"plant": control.tf([1], [1, -2], 1)},
        {"plant": (0.5 * np.eye(2), np.eye(2), np.eye(2), 0, 1)},
        {"lower": LOWER[1:]},
        {"lower": 0, "upper": 1},
        {"lower": [], "upper": []},
        {"effort": 1},
    ],
)
def test_bad_input(options):
    with pytest.raises(rw.InputError):
        rw.design_feedforward(**{"plant": RESONANT, "lower": LOWER, "upper": UPPER} | options)


def steps(model, samples):
    return np.moveaxis(control.step_response(model, np.arange(samples), squeeze=False).outputs, -1, 0)


@pytest.mark.parametrize("shape", [(2, 2), (3, 1), (1, 2)])
def test_several_channels_share_their_states(shape):
    rng = np.random.default_rng(0)
    a, b, c = np.array([[0.7, 0.4], [-0.4, 0.7]]), rng.normal(size=(2, shape[1])), rng.normal(size=(shape[0], 2))
    units = 1e3 ** np.arange(shape[0])[:, None]
    truth = units * steps(control.ss(a, b, c, 0, 1), 20)
    design = rw.design_step_response(truth - 0.02 * units, truth + 0.02 * units)
    assert design.order == 2 and design.response.shape == truth.shape
    assert (np.abs(steps(design.model, 20) - truth) <= 0.02 * units).all()


def test_a_controller_decouples_a_plant_within_bounds_on_its_effort():
    plant = control.ss(np.diag([0.9, 0.8]), [[0.1, 0.05], [-0.08, 0.2]], np.eye(2), 0, 1)
    own, late = np.eye(2, dtype=bool), (TIME[:24] >= 8)[:, None, None]
    lower, upper = np.where(own & late, 0.95, -0.05), np.where(own, 1.05, 0.05)[None]
    design = rw.design_feedforward(plant, lower, upper, effort=(-3, 3))
    response = steps(plant * design.model, 24)
    assert design.order <= 2 and (lower <= response).all() and (response <= upper).all()
    assert np.abs(steps(design.model, 24)).max() <= 3 and np.allclose(design.response, response)
    assert len(rw.plot(design, only="bounds")[0].axes) == 6
    pyplot.close("all")


def test_two_actuators_for_one_output():
    plant = control.ss(0.9, [[0.1, 100.0]], 1, 0, 1)
    design = rw.design_feedforward(plant, LOWER, 1.1, effort=(0, [[0.7, 0.001]]))
    assert design.response.shape == (40,) and design.effort.shape == (40, 2)
    assert (steps(design.model, 40)[:, :, 0] <= [0.7, 0.001]).all()
    assert (steps(plant * design.model, 40).ravel() >= LOWER).all()
