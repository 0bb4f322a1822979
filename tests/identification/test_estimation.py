"""The parts that every stage rests on, against finite differences and dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal

from rankwise.identification.estimation.least_squares import gram
from rankwise.identification.estimation.noise import Arma, fit_arma
from rankwise.identification.estimation.process import process_of
from rankwise.identification.estimation.process_pair import Form, pair_of
from rankwise.identification.estimation.record import Assumptions, Record, spans_of
from rankwise.identification.estimation.state_space import unfitted
from rankwise.identification.estimation.weighting import Weighting


def record_of(rng, outputs=2, inputs=2, lengths=(40, 30)):
    y, u = rng.standard_normal((outputs, sum(lengths))), rng.standard_normal((inputs, sum(lengths)))
    return Record(y, u, spans_of(lengths), np.zeros(inputs), np.zeros(outputs), np.eye(outputs))


def model_of(name, rng):
    if name == "state space":
        shapes = np.array([[1 + 1j, 1 - 1j, 1, 1, 2], [2, 2, 1, 1.1, -1]])
        signals = record_of(rng).signals(Assumptions("free", (3, 0), feedthrough=True, trend=True))
        return unfitted(np.array([0.6 + 0.5j, 0.6 - 0.5j, 0.8, 0.75, -0.3]), shapes, signals)
    form = Form.named(name)
    pairs = tuple(pair_of(form, [9.0, 4.0, 1.5][: form.lags], delay) for delay in (2.4, 0.3, 5.5, 1.7))
    return process_of(pairs, record_of(rng).signals(Assumptions("free", (0, 0))))


@pytest.mark.parametrize("name", ["state space", "P1D", "P2DZ", "P3DU", "P0ID", "P2IDZ", "P1DZ"])
def test_the_derivatives_are_those_of_the_response(name):
    rng = np.random.default_rng(0)
    model = model_of(name, rng)
    model = model.stepped(rng.standard_normal(len(model.linear)))
    products = gram(model.linearised(full=True), Weighting(model.signals.record, [Arma()] * 2))
    changes = [
        (model.stepped(step).fitted() - model.stepped(-step).fitted()) / 2e-6
        for step in 1e-6 * np.eye(len(products) - 1)
    ]
    rows = np.reshape([*changes, model.signals.target - model.fitted()], (len(products), -1))
    np.testing.assert_allclose(products, rows @ rows.T, atol=1e-7 * np.abs(products).max())


@pytest.mark.parametrize("full", [False, True])
def test_outputs_that_are_weighted_alike_give_the_products_of_each(full):
    rng = np.random.default_rng(0)
    record = record_of(rng, 4, 3, (3000, 6000))
    record.y[3, 100:120] = np.nan
    poles, shapes = np.array([0.6 + 0.5j, 0.6 - 0.5j, 0.8]), rng.standard_normal((4, 3))
    model = unfitted(poles, shapes, record.signals(Assumptions("free", (3, 0, 0), feedthrough=True)))
    point = model.stepped(rng.standard_normal(len(model.linear))).linearised(full)
    weighting = Weighting(
        record, [Arma((0.8, -0.3), zero, size) for zero, size in ((0.5, 1), (0, 1), (0.5, 7), (0.5, 1))]
    )
    assert weighting.alike == [[0, 2], [1], [3]]
    assert point.together is not None
    expected = np.zeros((point.places[0][-1] + 1,) * 2)
    for output, place in enumerate(point.places):
        white = weighting.whitened(output, point.rows(output, slice(None)))
        expected[np.ix_(place, place)] += white @ white.T
    np.testing.assert_allclose(gram(point, weighting), expected, atol=1e-11 * expected.max())


def test_whitening_goes_on_across_the_pieces_of_a_long_record():
    noise, record = Arma((0.8, -0.3), 0.5, 4.0), record_of(np.random.default_rng(0), 1, 1, (20_000,))
    expected = signal.lfilter(noise.denominator, [2.0, -1.0], record.y[0])
    np.testing.assert_allclose(Weighting(record, [noise]).whitened(0, record.y)[0, 50:], expected[50:], atol=1e-12)


@given(st.lists(st.floats(-0.95, 0.99), min_size=1, max_size=3), st.sampled_from([0.0, 0.5, 0.9]))
def test_the_likelihood_is_that_of_the_stationary_process(reflections, zero):
    noise, record = Arma(tuple(reflections), zero, 0.3), record_of(np.random.default_rng(1), 1, 1, (50,))
    a, b, c, d = signal.tf2ss(np.pad([1.0, -zero], (0, len(reflections) - 1)), noise.denominator)
    states = linalg.solve_discrete_lyapunov(a, b @ b.T)
    later = [c @ np.linalg.matrix_power(a, k) @ (a @ states @ c.T + b @ d) for k in range(49)]
    covariance = linalg.toeplitz(np.ravel([c @ states @ c.T + d @ d, *later]))
    y = record.y[0]
    expected = 50 * np.log(y @ np.linalg.solve(covariance, y) / 50) + np.linalg.slogdet(covariance)[1]
    found = Weighting(record, [noise]).deviance(record.y) - noise.parameters * np.log(50)
    assert found == pytest.approx(expected, abs=1e-3)


def test_a_drift_under_white_noise_takes_two_parameters():
    rng = np.random.default_rng(0)
    noise = fit_arma([signal.lfilter([1, -0.9], [1, -0.99], rng.standard_normal(5000))])
    assert noise.reflections == pytest.approx([0.99], abs=0.01)
    assert (noise.zero, noise.variance) == pytest.approx((0.9, 1), abs=0.03)
    assert fit_arma([rng.standard_normal(5000)]).parameters == 0
