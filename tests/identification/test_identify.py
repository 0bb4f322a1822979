import pickle

import control
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from records import RESONANT, RESONANT_POLES, binary, noisy_record, pole_error, random_plant, respond
from scipy import signal

import rankwise as rw


@pytest.fixture(scope="module")
def fit():
    return rw.identify(*noisy_record(), dt=0.5)


def test_a_noisy_plant_gives_its_order_poles_and_gain(fit):
    assert (fit.order, fit.model.nstates, fit.model.dt, fit.warnings) == (2, 2, 0.5, ())
    assert pole_error(fit, RESONANT_POLES) < 0.005
    assert control.dcgain(fit.model) == pytest.approx(1, abs=0.02)
    assert not fit.model.D.any()


def test_the_candidates_show_the_trade_off(fit):
    errors = {each.order: each.error for each in fit.candidates}
    assert [each.order for each in fit.candidates if each.chosen] == [2]
    assert errors[0] > errors[1] > 3 * errors[2]
    assert errors[2] == pytest.approx(fit.validate(*noisy_record(seed=1)).error, rel=0.25)


@pytest.mark.parametrize("order", range(1, 11))
@pytest.mark.parametrize(("inputs", "outputs"), [(1, 1), (2, 3)])
def test_noise_free_data_gives_the_true_order_and_poles(order, inputs, outputs):
    rng = np.random.default_rng(order)
    plant, u = random_plant(rng, order, inputs, outputs), rng.standard_normal((300, inputs))
    y = respond(plant, u, rng.standard_normal(order)) + 40
    found = rw.identify(y, u - 7)
    assert found.order == order
    assert pole_error(found, np.linalg.eigvals(plant[0])) < 1e-7
    np.testing.assert_allclose(found.simulate(u - 7, y), y, atol=1e-7)


def test_nearly_noise_free_data_gives_the_true_order():
    rng = np.random.default_rng(3)
    plant, u = random_plant(rng, 5, 2, 2), rng.standard_normal((300, 2))
    found = rw.identify(np.round(respond(plant, u), 6), u)
    assert found.order == 5
    assert pole_error(found, np.linalg.eigvals(plant[0])) < 1e-5


@settings(max_examples=4)
@given(st.sampled_from([1e-150, 1e-6, -3.0, 1e6, 1e100]), st.sampled_from([1e-6, 1e6, 1e150]))
def test_rescaling_changes_only_the_units(fit, y_unit, u_unit):
    y, u = noisy_record()
    other = rw.identify(y * abs(y_unit), u * u_unit, dt=0.5)
    np.testing.assert_allclose(other.model.A, fit.model.A, atol=1e-9)
    np.testing.assert_allclose(other.simulate(u * u_unit) / abs(y_unit), fit.simulate(u), atol=1e-8)


def test_the_operating_point_is_estimated_with_the_model():
    rng = np.random.default_rng(0)
    u = np.repeat([0.0, 1, 3, 2, 3], 40)
    y = signal.lfilter([0, 0.5], [1, -0.75], u) + 0.01 * rng.standard_normal(200)
    found = rw.identify(y + 100, u + 20)
    assert pole_error(found, 0.75) < 0.005
    assert (found.input_offset, found.output_offset) == (pytest.approx(20), pytest.approx(100, abs=0.01))


def test_the_model_and_offsets_alone_reproduce_simulate(fit):
    u = noisy_record(seed=2)[1]
    expected = control.forced_response(fit.model, U=u - fit.input_offset).outputs + fit.output_offset
    np.testing.assert_allclose(fit.simulate(u)[:, 0], expected, atol=1e-10)


@pytest.mark.parametrize("order", [0, 1, 4, 7])
def test_a_given_order_is_kept(order):
    assert rw.identify(*noisy_record(samples=150), order=order).model.nstates == order


def test_max_order_caps_the_choice():
    assert rw.identify(*noisy_record(samples=150), max_order=1).order == 1


def test_a_plant_of_high_order_widens_the_search():
    rng = np.random.default_rng(0)
    plant, u = random_plant(rng, 14, 2, 2), rng.standard_normal((600, 2))
    assert rw.identify(respond(plant, u) + 0.01 * rng.standard_normal((600, 2)), u).order == 14


def test_many_channels():
    rng = np.random.default_rng(0)
    plant, u = random_plant(rng, 7, 12, 12), rng.standard_normal((700, 12))
    truth = respond(plant, u)
    found = rw.identify(truth + rng.standard_normal(truth.shape), u)
    assert found.order == 7
    assert found.validate(truth, u).error < 0.02


def test_names_come_from_tables_and_are_matched_by_name():
    rng = np.random.default_rng(0)
    u = pd.DataFrame({"valve": binary(rng, 200), "T.in": binary(rng, 200)})
    y = pd.Series(signal.lfilter(*RESONANT, u["valve"] + 2 * u["T.in"]), name="level")
    found = rw.identify(y, u)
    assert (found.model.input_labels, found.model.output_labels) == (["valve", "T_in"], ["level"])
    assert found.validate(y, u[["T.in", "valve"]]).error < 1e-8


def test_a_continuous_model_samples_back_to_the_discrete_one(fit):
    smooth = rw.identify(*noisy_record(), dt=0.5, continuous=True)
    assert smooth.model.dt == 0
    np.testing.assert_allclose(control.c2d(smooth.model, 0.5)(0.3j), fit.model(0.3j), rtol=1e-8)
    np.testing.assert_allclose(np.exp(0.5 * smooth.poles().value), fit.poles().value)


def test_n_jobs_does_not_change_the_answer(fit):
    np.testing.assert_array_equal(rw.identify(*noisy_record(), dt=0.5, n_jobs=2).model.A, fit.model.A)


def test_a_result_can_be_pickled(fit):
    copy, u = pickle.loads(pickle.dumps(fit)), noisy_record()[1]
    np.testing.assert_array_equal(copy.simulate(u), fit.simulate(u))
    np.testing.assert_allclose(
        control.input_output_response(copy.model, 0.5 * np.arange(400), u).outputs,
        control.forced_response(fit.model, U=u).outputs,
        atol=1e-12,
    )


def test_progress_rises_to_one():
    shares = []
    rw.identify(*noisy_record(samples=100), progress=lambda stage, done: shares.append(done))
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_the_held_out_samples_do_not_reach_the_rehearsal():
    y, u = noisy_record(samples=200)
    spoiled = np.concatenate([y[:150], -y[150:]])
    honest, other = rw.identify(y, u).held_out, rw.identify(spoiled, u).held_out
    assert honest.start == (150,)
    np.testing.assert_array_equal(honest.simulated[0], other.simulated[0])
    assert honest.validation.fit_percent > 90 > 0 > other.validation.fit_percent


def test_the_benchmark_headline(shared):
    from measure import shared_tool

    score = shared_tool("score")
    assert score.headline(score.score(score.PUBLISHED, score.with_rankwise)) <= 1.02


def test_a_wide_record_gets_all_its_modes_and_its_own_initial_state():
    rng = np.random.default_rng(0)
    u, truth = rng.standard_normal((2000, 12)), np.zeros((2000, 12))
    for pole in 0.9 * np.exp(1j * np.linspace(0.2, 2.5, 7)):
        b, c = rng.standard_normal((2, 12, 2)) @ [1, 1j]
        truth += np.outer(np.convolve(u @ b, np.append(0, pole ** np.arange(200)))[:2000], c).real
    fit = rw.identify(truth + 0.1 * truth.std(axis=0) * rng.standard_normal(truth.shape), u)
    assert (fit.order, fit.trust) == (14, "good")
    # The least error is the noise times the root of the parameters over the values, which is 0.012.
    assert fit.validate(truth, u).error < 0.015
