"""The modes of the benchmark's frame, and the figures of a vibration test."""

import numpy as np
import pytest
from matplotlib import pyplot
from modes import DT, Modes, compared, record
from scipy import signal

import rankwise as rw
from rankwise.report.identification.parameters import model_listings, parameter_document
from rankwise.report.identification.vibration import stable_poles


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_the_benchmark_counts_missed_and_false_modes():
    true = Modes(np.array([1.0, 2.0, 3.0]), np.full(3, 0.02), np.eye(3))
    shapes = np.array([[2j, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0.5, 1]])
    matched, false = compared(Modes(np.array([1.002, 1.005, 2.03, 3.0]), np.full(4, 0.03), shapes), true)
    assert (matched.tolist(), false) == ([pytest.approx([0.002, 1, 0.5])], 3)


def test_six_modes_are_found_listed_and_drawn_over_columns_of_stable_poles():
    y, u, true = record("three sensors, force logged", 0, samples=2000)
    fit = rw.identify(y, u, dt=DT)
    matched, false = compared(fit.modes(), true)
    assert (len(matched), false) == (6, 0)
    listed = [float(row[1].split()[0]) for row in model_listings(fit)[0].rows]
    assert listed == pytest.approx(true.frequency, rel=0.01)
    assert [mode["damping"] for mode in parameter_document(fit)["modes"]] == pytest.approx(true.damping, rel=0.2)
    vars(fit)["held_out"] = None  # a second identification would add nothing to this figure
    (figure,) = rw.plot(fit, only="stabilisation")
    stable = figure.axes[0].lines[1].get_xdata()
    assert (np.sum(np.abs(stable / true.frequency[:, None] - 1) < 0.01, axis=1) >= 3).all()


def test_six_modes_and_no_other_are_found_without_the_force():
    y, _, true = record("shaker, force not logged", 0)
    matched, false = compared(rw.identify(y, dt=DT).modes(), true)
    assert (len(matched), false) == (6, 0)


def test_a_pole_is_stable_if_the_next_lower_order_has_it():
    poles = np.array([[2, 10, 0.02], [4, 10.05, 0.021], [4, 20, 0.02], [8, 10.05, 0.04], [8, 20.1, 0.02]])
    assert stable_poles(poles).tolist() == [False, True, False, False, True]


def test_the_spectrum_of_a_record_without_input_is_that_of_its_process():
    taps = [1, -1.2, 0.9]
    y = signal.lfilter([3.0], taps, np.random.default_rng(0).normal(size=4000))
    (figure,) = rw.plot(rw.identify(y, dt=0.1, order=2), only="bode")
    for line in figure.axes[0].lines:
        hertz, level = line.get_data()
        true = 10 * np.log10(2 * 0.1 * np.abs(signal.freqz(3.0, taps, hertz, fs=10)[1]) ** 2)
        assert np.median(np.abs(level - true)) < 1
    assert len(figure.axes[0].lines) == 2
