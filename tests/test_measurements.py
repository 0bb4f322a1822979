"""pandas objects get the care that files get."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rankwise as rw
from rankwise.checks import as_number, as_period
from rankwise.lti.system import as_system
from rankwise.measurements import as_experiments, as_measurements, close_input_gaps

N = 120
K = np.arange(N)
U, Y = np.random.default_rng(0).normal(size=(2, N))
DATES = pd.date_range("2025-03-30 00:30", periods=N, freq="min")
INDEXES = {
    "dates": (DATES, 60),
    "over a change to summer time": (DATES.tz_localize("UTC").tz_convert("Europe/Berlin"), 60),
    "dates as text": (DATES.astype(str), 60),
    "times of day": (pd.Index(DATES.time), 60),
    "under the key of a run": (pd.MultiIndex.from_product([["run"], DATES]), 60),
    "periods": (DATES.to_period(), 60),
    "durations": (pd.to_timedelta(20 * K, "ms"), 0.02),
    "numbers": (pd.Index(3 + 0.1 * K), None),
    "row numbers": (pd.RangeIndex(N), None),
}


def assert_signals(data, y, u):
    np.testing.assert_array_equal(np.vstack(data.y).ravel(), y)
    np.testing.assert_array_equal(np.vstack(data.u).ravel(), u)


@pytest.mark.parametrize("kind", INDEXES)
@given(seed=st.integers(0, 999))
def test_dropped_rows_are_gaps(kind, seed):
    index, dt = INDEXES[kind]
    kept = (np.random.default_rng(seed).random(N) > 0.15) | (K == 0) | (K == N - 1)
    log = pd.DataFrame({"u": U, "y": Y}, index)[kept]
    for u in (log["u"], U[kept]):
        data = as_measurements(log["y"], u)
        assert_signals(data, np.where(kept, Y, np.nan), np.where(kept, U, np.nan))
        assert (data.dt, "gaps" in data.notes[0]) == (dt, True)
        np.testing.assert_array_equal(data.at_given_rows(data.y)[0].ravel(), Y[kept])


@pytest.mark.filterwarnings("ignore:The indexes differ")
@pytest.mark.parametrize("kind", INDEXES)
def test_series_are_paired_by_their_index(kind):
    y, u = (pd.Series(values, INDEXES[kind][0]) for values in (Y, U))
    data = as_measurements(y.iloc[:-4], u.iloc[4:], setpoint=2 * u.iloc[::-1])
    assert_signals(data, Y[4:-4], U[4:-4])
    np.testing.assert_array_equal(data.setpoint[0], 2 * data.u[0])
    np.testing.assert_array_equal(data.at_given_rows(data.y)[0].ravel(), np.where(K < 4, np.nan, Y)[:-4])


def test_row_numbers_that_differ_give_a_warning():
    with pytest.warns(rw.DataWarning, match="to_numpy"):
        as_measurements(pd.Series(Y)[1:], pd.Series(U)[:-1])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (DATES, None),
        (K + 500, None),
        (np.random.default_rng(0).permutation(N),) * 2,
        ([f"run {k}" for k in K],) * 2,
        (pd.MultiIndex.from_arrays([K // 60, K % 60]),) * 2,
        (0 * K, 0 * K),
    ],
)
def test_an_index_that_is_no_clock_leaves_the_rows_alone(first, second):
    assert_signals(as_measurements(pd.Series(Y, first), pd.Series(U, second)), Y, U)


def test_times_as_text_that_is_not_read_give_a_warning():
    with pytest.warns(rw.DataWarning, match="to_datetime"):
        assert_signals(as_measurements(pd.Series(Y, DATES.strftime("%d/%m/%Y %H:%M")), U), Y, U)


def test_an_index_of_arrows_types():
    pytest.importorskip("pyarrow")
    assert as_measurements(pd.Series(Y, pd.Index(DATES, dtype="timestamp[ns][pyarrow]")), U).dt == 60


def test_shuffled_rows_are_sorted_by_their_seconds():
    log = pd.DataFrame({"u": U, "y": Y}, 0.5 * K).sample(frac=1, random_state=0)
    assert_signals(as_measurements(log["y"], log["u"]), Y, U)


def test_zones_are_compared_in_utc():
    utc = DATES.tz_localize("UTC")
    assert_signals(as_measurements(pd.Series(Y, utc), pd.Series(U, utc.tz_convert("Asia/Tokyo"))), Y, U)


@pytest.mark.parametrize(
    ("index", "cause"),
    [(DATES.tz_localize("UTC"), "zone"), (0.5 * K, "numbers"), (DATES + pd.Timedelta(days=1), "share no stretch")],
)
def test_indexes_that_cannot_be_paired(index, cause):
    with pytest.raises(rw.InputError, match=f"index.*{cause}.*to_numpy"):
        as_measurements(pd.Series(Y, DATES), pd.Series(U, index))


def test_an_input_logged_on_change_is_held():
    u = pd.Series(np.repeat(U[:15], [1, 5, 2, 30, 7, 3, 9, 11, 4, 6, 2, 8, 1, 14, 17]), DATES)
    assert_signals(as_measurements(pd.Series(Y, DATES), u[u.diff() != 0]), Y, u)


@pytest.mark.parametrize("index", [K % 70, np.where(K < 70, K, K + 900)])
def test_a_restart_or_a_pause_splits_the_experiment(index):
    log = pd.DataFrame({"u": U, "y": Y}, index).drop(index=3)
    data = as_measurements(log["y"], log["u"])
    np.testing.assert_array_equal(data.at_given_rows(data.y)[0].ravel(), log["y"])
    assert [len(part) for part in close_input_gaps(data)[0].y] == [70, 50]


def test_experiments_at_different_rates_are_refused():
    with pytest.raises(rw.InputError, match="60 s and by 120 s"):
        as_measurements([pd.Series(Y, DATES), pd.Series(Y, DATES)[::2]], None)


def test_the_setpoint_is_filled_and_split_with_the_inputs():
    setpoint = np.where((K == 5) | ((K >= 50) & (K < 60)), np.nan, K)
    data, notes = close_input_gaps(as_measurements(Y, U, setpoint=setpoint))
    assert [part.ravel().tolist() for part in data.setpoint] == [list(range(50)), list(range(60, N))]
    assert_signals(data, np.delete(Y, range(50, 60)), np.delete(U, range(50, 60)))
    assert len(notes) == 2
    with pytest.raises(rw.InputError, match="setpoint has 119"):
        as_measurements(Y, U, setpoint=K[1:])


def test_columns_go_by_name_or_by_a_position_that_no_name_contradicts():
    def first_row(*columns):
        return as_experiments(pd.DataFrame([[1.0, 2.0]], columns=columns), "u", ["valve", "pump"])[0][0][0].tolist()

    assert first_row("pump", "Valve") == [2, 1]
    assert first_row("valve", "flow") == first_row("a", "b") == [1, 2]
    with pytest.raises(rw.InputError, match=r"'valve'.*rename"):
        first_row("pump", "opening")


@pytest.mark.parametrize(
    "value",
    [
        0.5,
        np.timedelta64(500, "ms"),
        np.array(500_000_000, "m8[ns]"),
        pd.Timedelta("500ms"),
        datetime.timedelta(seconds=0.5),
        pd.offsets.Milli(500),
    ],
)
def test_a_period_in_any_form(value):
    assert as_period(value, "dt") == 0.5
    assert as_system(([[0.5]], [[1]], [[1]], [[0]], value), "model").dt == 0.5
    assert as_system(([0.1], [0.5, 0.2], 1, value), "model").dt == 0.5


def test_a_frequency_fit_takes_a_timedelta():
    hertz = np.linspace(0.01, 0.9, 20)
    fit = rw.identify_frequency(hertz, 1 / (np.exp(1j * np.pi * hertz) - 0.5), order=1, dt=pd.Timedelta("500ms"))
    assert (fit.model.dt, fit.model.poles()) == (0.5, pytest.approx([0.5]))


@pytest.mark.parametrize(
    "value",
    [0, True, "1s", pd.NaT, np.timedelta64(1, "M"), np.timedelta64("NaT", "s"), pd.offsets.MonthEnd(), DATES[0]],
)
def test_what_is_no_period(value):
    with pytest.raises(rw.InputError, match="dt"):
        as_period(value, "dt")


def test_a_timedelta_is_no_plain_number():
    with pytest.raises(rw.InputError):
        as_number(np.timedelta64(5, "ns"), "weight")


@pytest.mark.parametrize("pause", [0, 500])
def test_shuffled_rows_are_sorted_by_their_dates(pause):
    steps = np.arange(80) + pause * (np.arange(80) >= 50)
    y = pd.Series(np.arange(80.0), pd.Timestamp("2024-05-01") + pd.to_timedelta(steps, unit="s"))
    shuffled = y.sample(frac=1, random_state=0)
    data = as_measurements(shuffled, -y.sample(frac=1, random_state=1))
    assert data.y[0].ravel().tolist() == (-data.u[0]).ravel().tolist() == list(range(80))
    assert data.at_given_rows(data.y)[0].ravel().tolist() == shuffled.tolist()
