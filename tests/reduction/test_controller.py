import control
import numpy as np
import pytest
from hypothesis import given, settings
from random_systems import grid, grid_error, response, seeds, stable_system, time_bases
from reduction_models import lqg_loop

import rankwise as rw
from rankwise.lti.system import as_system
from rankwise.reduction.controller.loop import close_loop


def gain_on_grid(plant, controller):
    loop = plant.lft(controller)
    poles = loop.poles()
    assert (np.abs(poles) < 1 if plant.dt else poles.real < 0).all()
    return np.linalg.norm(response(loop, np.r_[0, grid(plant.dt), 1e9]), 2, axis=(1, 2)).max()


@given(seeds, time_bases)
def test_the_loop_is_python_controls_lft(seed, dt):
    rng = np.random.default_rng(seed)
    plant, controller = stable_system(rng, dt, shape=(4, 3)), stable_system(rng, dt, shape=(1, 2))
    expected = control.ss(*plant).lft(control.ss(*controller))
    assert grid_error(close_loop(plant, controller), expected, [0.1, 1, 3]) < 1e-7


@pytest.mark.parametrize("method", ["bounded_real", "weighted_balanced"])
@pytest.mark.parametrize("dt", [0.0, 0.1])
def test_each_method_lowers_the_order_within_the_bound(dt, method):
    plant, controller = lqg_loop(np.random.default_rng(2), 6, dt)
    gamma = 1.2 * gain_on_grid(plant, controller)
    result = rw.reduce_controller(plant, controller, gamma, method=method)
    assert (result.method, result.model.dt, result.model.nstates) == (method, dt, result.order)
    assert result.order <= 4
    assert result.closed_loop_gain == pytest.approx(gain_on_grid(plant, result.model), rel=1e-3)
    assert result.closed_loop_gain < gamma


@settings(max_examples=5)
@given(seeds, time_bases)
def test_the_lower_order_of_the_two_is_returned(seed, dt):
    plant, controller = lqg_loop(np.random.default_rng(seed), 4, dt)
    gamma = 1.2 * gain_on_grid(plant, controller)
    result = rw.reduce_controller(plant, controller, gamma, progress=lambda *_: None)
    assert result.order <= rw.reduce_controller(plant, controller, gamma, method="weighted_balanced").order
    assert gain_on_grid(plant, result.model) < gamma


@pytest.mark.parametrize("scale", [1e-150, 1e150])
@pytest.mark.parametrize("method", ["bounded_real", "weighted_balanced"])
def test_the_units_of_the_gain_do_not_matter(scale, method):
    plant, controller = lqg_loop(np.random.default_rng(2), 4)
    gamma, (a, b, c, d, _) = 1.2 * gain_on_grid(plant, controller), as_system(plant)
    rows = np.array([[scale], [scale], [1]])
    result = rw.reduce_controller((a, b, rows * c, rows * d), controller, gamma * scale, method=method)
    assert result.order == rw.reduce_controller(plant, controller, gamma, method=method).order
    assert gain_on_grid(plant, result.model) < gamma


def test_an_optimal_h_infinity_controller_with_its_very_fast_pole():
    pytest.importorskip("slycot")
    plant = lqg_loop(np.random.default_rng(1), 6)[0]
    controller, _, gain, _ = control.hinfsyn(plant, 1, 1)
    result = rw.reduce_controller(plant, controller, 1.2 * gain)
    assert result.order < 6
    assert gain_on_grid(plant, result.model) < 1.2 * gain


def test_a_loop_too_large_for_the_lmis_is_still_reduced():
    plant, controller = lqg_loop(np.random.default_rng(0), 40)
    result = rw.reduce_controller(plant, controller, 1.2 * gain_on_grid(plant, controller))
    assert result.order < 15
    assert "too large" in result.notes[0]


def test_a_static_controller_comes_back_as_it_is():
    plant = control.ss(0.5, [[1, 1]], [[1], [1]], 0, 0.1)
    result = rw.reduce_controller(plant, control.ss([], [], [], [[-0.5]], inputs="y", outputs="u"), 2)
    assert (result.order, result.method, result.closed_loop_gain) == (0, "original", pytest.approx(1))
    assert (result.model.dt, result.model.input_labels) == (0.1, ["y"])


def test_refusals_say_why():
    plant, controller = lqg_loop(np.random.default_rng(0), 4)
    with pytest.raises(rw.InputError, match="does not stabilise"):
        rw.reduce_controller(plant, -controller, 1e9)
    with pytest.raises(rw.InfeasibleError, match=f"{gain_on_grid(plant, controller):.1f}"[:-2]):
        rw.reduce_controller(plant, controller, 1e-3)
    with pytest.raises(rw.InputError, match="generalised plant"):
        rw.reduce_controller(plant[2, 2], controller, 1)
    with pytest.raises(rw.InputError, match="one time base"):
        rw.reduce_controller(plant, controller.sample(0.1), 1)
    with pytest.raises(rw.InputError, match="ill-posed"):
        rw.reduce_controller((-1, [[1, 1]], [[1], [1]], np.eye(2)), (-1, 1, 1, 1), 1)
    with pytest.raises(rw.InputError, match="gamma"):
        rw.reduce_controller(plant, controller, np.inf)
