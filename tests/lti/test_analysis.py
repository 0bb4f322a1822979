"""Responses, Gramians, balancing, the stable split and the peak gain, against SciPy and closed forms."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from random_systems import grid, grid_error, response, rotated, seeds, stable_system, time_bases

from rankwise import InputError
from rankwise.lti.algebra import add, subtract, transpose
from rankwise.lti.bilinear import to_continuous, to_discrete
from rankwise.lti.decomposition.balancing import balance, residualize, truncate
from rankwise.lti.decomposition.gramians import gramian_factors, schur_gramian_factors
from rankwise.lti.decomposition.split import split_stable
from rankwise.lti.frequency import frequency_response, largest_gains
from rankwise.lti.peak_gain import find_peak, peak_gain
from rankwise.lti.system import System, as_system


def gramians(system):
    return [factor @ factor.T for factor in gramian_factors(system)]


def resonator(frequency, damping, gain=1.0):
    a = [[0, 1], [-(frequency**2), -2 * damping * frequency]]
    return as_system((a, [0, gain * frequency**2], [1, 0], 0))


def structured(rng, dt, kind):
    system = stable_system(rng, dt, order=int(rng.integers(2, 45)))
    if kind == "symmetric":
        poles = rng.uniform(-0.95, 0.95, system.order) - (not dt)
        a = rotated(system._replace(A=np.diag(poles)), rng).A
        return system._replace(A=a + a.T if not dt else (a + a.T) / 2)
    if kind == "modal":
        parts = [stable_system(rng, dt, int(rng.integers(1, 3)), system.D.shape) for _ in range(system.order)]
        for part in parts[1:]:
            parts[0] = add(parts[0], part)
        return parts[0]
    return system


@given(seeds, time_bases, st.sampled_from(["full", "symmetric", "modal"]))
def test_gramians_and_responses_match_scipy(seed, dt, kind):
    system = structured(np.random.default_rng(seed), dt, kind)
    for found, (a, b, *_) in zip(gramians(system), (system, transpose(system)), strict=True):
        exact = scipy.linalg.solve_discrete_lyapunov(a, b @ b.T) if dt else scipy.linalg.solve_lyapunov(a, -b @ b.T)
        np.testing.assert_allclose(found, exact, atol=1e-9 * np.abs(exact).max())
    omega = np.array([0.0, 0.3, 2.0])
    np.testing.assert_allclose(frequency_response(system, omega), response(system, omega), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("dt", [0.0, 1.0])
@pytest.mark.parametrize(("order", "channels"), [(150, 1), (150, 2), (40, 12), (40, 40)])
def test_gramians_solve_their_equations_to_rounding_with_few_channels_or_many(order, channels, dt):
    rng = np.random.default_rng(order)
    a = rng.standard_normal((order, order)) / np.sqrt(order)
    a = 0.6 * a if dt else a - 1.5 * np.eye(order)
    b, c = rng.standard_normal((order, channels)), rng.standard_normal((channels, order))
    system = System(a, b, c, np.zeros((channels, channels)), dt)
    for p, (a, b, *_) in zip(gramians(system), (system, transpose(system)), strict=True):
        residual = (a @ p @ a.T - p if dt else a @ p + p @ a.T) + b @ b.T
        assert np.abs(residual).max() < 1e-13 * np.abs(p).max()


@pytest.mark.parametrize("coupling", [-1e-17, -1e-9, 0.0])
def test_nearly_defective_modes_keep_the_digits_of_their_gramians(coupling):
    a = scipy.linalg.block_diag(*([[-rate, 1.0], [coupling, -rate]] for rate in (1.0, 2.0)), [[-1, 3], [-3, -1]])
    b = np.ones((6, 1))
    factor = schur_gramian_factors(System(a, b, b.T, np.zeros((1, 1))))[0]
    np.testing.assert_allclose(factor @ factor.T, scipy.linalg.solve_lyapunov(a, -b @ b.T), atol=1e-13)


@given(seeds, time_bases)
def test_balancing_makes_the_gramians_equal_and_diagonal(seed, dt):
    system = stable_system(np.random.default_rng(seed), dt)
    balanced, values = balance(system)
    for gramian in gramians(balanced):
        np.testing.assert_allclose(gramian, np.diag(values[: balanced.order]), atol=1e-9 * values[0])
    assert grid_error(system, balanced) < 1e-9 * values[0]
    np.testing.assert_allclose(response(residualize(balanced, 1), [0]), response(system, [0]), atol=1e-8 * values[0])


def test_small_singular_values_keep_their_digits():
    # Two uncoupled channels, mixed: the product of the Gramians would lose everything below 1e-8.
    system = System(np.diag([-1.0, -2.0]), np.diag([1, 2e-6]), np.diag([1, 2e-6]), np.zeros((2, 2)))
    values = balance(rotated(system, np.random.default_rng(0))).singular_values
    np.testing.assert_allclose(values, [0.5, 1e-12], rtol=1e-6)


def test_a_pure_delay_has_unit_singular_values():
    np.testing.assert_allclose(
        balance(as_system((np.eye(4, k=-1), np.eye(4, 1), np.eye(4)[-1], 0, 1))).singular_values, 1
    )


def test_a_long_delay_on_many_channels_has_unit_singular_values():
    delay = System(np.eye(120, k=-6), np.eye(120, 6), np.eye(120)[-6:], np.zeros((6, 6)), 1.0)
    np.testing.assert_allclose(balance(delay).singular_values, 1)


def test_gramians_need_a_stable_system():
    with pytest.raises(InputError, match="not stable"):
        gramians(as_system((1, 1, 1, 0)))
    assert gramians(truncate(resonator(1, 1), 0))[0].shape == (0, 0)


@given(seeds, time_bases)
def test_the_peak_is_attained_and_nothing_on_a_grid_is_higher(seed, dt):
    system = stable_system(np.random.default_rng(seed), dt)
    gain, frequency = find_peak(system)
    assert largest_gains(response(system, grid(dt))).max() <= gain * (1 + 1e-7)
    assert largest_gains(response(system, [min(frequency, 1e12)]))[0] == pytest.approx(gain, rel=1e-8)


@pytest.mark.parametrize("scale", [1e-100, 1.0, 1e100])
def test_a_needle_has_its_closed_form_height(scale):
    assert peak_gain(resonator(3.0, 1e-7, scale)) == pytest.approx(scale / 2e-7, rel=1e-7)


def test_level_sets_find_a_peak_that_the_first_grid_misses(monkeypatch):
    monkeypatch.setattr("rankwise.lti.peak_gain.pole_grid", lambda poles: np.array([0.0, 1e-3]))
    needle = resonator(50.0, 1e-4, 1e-3)
    system = add(as_system((-1, 1, 1, 0)), needle)
    dense = largest_gains(response(system, np.linspace(49.99, 50.01, 4001))).max()
    assert peak_gain(system) == pytest.approx(dense, rel=1e-6)


def test_peaks_at_the_ends_and_on_the_boundary():
    assert find_peak(as_system((-1, 1, -1, 1))) == pytest.approx((1.0, np.inf))
    assert peak_gain(as_system((0, 1, 1, 0))) == np.inf
    assert find_peak(as_system((-1, 1, 1, 0, 0.5))) == (np.inf, 2 * np.pi)
    assert peak_gain(as_system((-1, 0, 1, 3))) == 3
    assert peak_gain(subtract(resonator(1, 0.1), resonator(1, 0.1))) < 1e-14


@given(seeds)
def test_the_bilinear_map_keeps_the_gain_and_comes_back(seed):
    system = stable_system(np.random.default_rng(seed))
    image = to_discrete(system, 0.3)
    np.testing.assert_allclose(response(image, [2 * np.arctan(0.3 * 2) / image.dt]), response(system, [2]), atol=1e-9)
    for back, part in zip(to_continuous(image, 0.3), system, strict=True):
        np.testing.assert_allclose(back, part, atol=1e-9)


def test_the_bilinear_map_names_a_pole_that_it_cannot_carry():
    with pytest.raises(InputError, match="z = -1"):
        to_continuous(as_system((-1, 1, 1, 0, 1)))


@given(seeds, time_bases, st.integers(1, 4))
def test_a_chain_of_integrators_is_split_off_in_any_coordinates(seed, dt, length):
    rng = np.random.default_rng(seed)
    system = stable_system(rng, dt, shape=(1, 1))
    chain = as_system((np.eye(length, k=-1) + bool(dt) * np.eye(length), np.eye(length, 1), np.eye(length)[-1], 0, dt))
    stable, rest = split_stable(rotated(add(system, chain), rng))
    assert rest.order == length
    assert grid_error(stable, system, np.linspace(0.5, 6, 20)) < 1e-4


def test_slow_stable_poles_are_not_taken_for_integrators():
    a = np.diag([0.0, -1e-6, -1e-6, -1e4]) + np.diag([0, 1e-6, 1], 1)
    assert split_stable(as_system((a, np.ones(4), np.ones(4), 0)))[1].order == 1
