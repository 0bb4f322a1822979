"""``--from``, ``--to`` and ``--resample``, and the alignment of clocks behind them."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rankwise as rw
from rankwise.timing.alignment import align
from rankwise.timing.track import Track

K = np.arange(120)
Y = np.random.default_rng(0).normal(size=120).round(4)
DATES = pd.date_range("2024-03-05 23:50", periods=120, freq="10s")


def read(times, name="time", **options):
    return rw.read(io.StringIO(pd.DataFrame({name: times, "y": Y}).to_csv(index=False)), **options)


@pytest.mark.parametrize(
    ("times", "start", "stop"),
    [
        (0.1 * K, 3, "9"),
        (100.5 + K, 130.5, 190.5),
        (K * 10.0, "5min", pd.Timedelta(minutes=15)),
        (DATES, 300, np.timedelta64(900, "s")),
        (DATES, "2024-03-05 23:55", datetime.datetime(2024, 3, 6, 0, 5)),
        (DATES, np.datetime64("2024-03-05T23:55"), "00:05"),
        (DATES.strftime("%d/%m/%Y %T"), "05/03/2024 23:55", "2024-03-06T00:05:00"),
        (DATES.strftime("%T"), "23:55", "00:05:00"),
        (DATES.tz_localize("Asia/Tokyo"), "2024-03-05 23:55", "2024-03-05 15:05Z"),
        (1_709_682_600 + 10 * K, "2024-03-05 23:55", 1_709_683_500),
        (1_709_682_600 + 10 * K, 300, 900),
    ],
)
def test_a_stretch_in_seconds_or_dates(times, start, stop):
    np.testing.assert_array_equal(read(times, start=start, stop=stop).frame["y"], Y[30:91])


def test_seconds_are_seconds_whatever_the_files_unit():
    np.testing.assert_array_equal(read(100 * K, "time_ms", start=3).frame["y"], Y[30:])
    np.testing.assert_array_equal(read(Y, "x", dt=0.1, stop=3).frame["y"], Y[:31])


@pytest.mark.parametrize(
    ("times", "options", "cause"),
    [
        (K, {"start": 500}, "runs from 0 to 119 s"),
        (K, {"start": 50, "stop": 20}, "none of that"),
        (K, {"start": 50, "stop": 50.5}, "under two samples"),
        (K, {"start": "2024-03-05"}, "give seconds"),
        (K, {"stop": "soon"}, "--to must be"),
        (K, {"stop": np.nan}, "finite"),
        (K, {"resample": 0}, "above 0"),
        (K, {"resample": 1e-12}, "limit"),
        (K, {"resample": 1000}, "under one step"),
        (K, {"resample": 2, "dt": 3}, "--time none"),
        (Y, {"resample": 2}, "--dt"),
        (DATES, {"start": "03/05/2024"}, "YYYY-MM-DD"),
        (pd.date_range("2024-03-31", periods=120, freq="5min", tz="Europe/Berlin"), {"start": "2024-03-31"}, "zone"),
    ],
)
def test_a_stretch_that_cannot_be(times, options, cause):
    with pytest.raises(rw.InputError, match=cause):
        read(times, **options)


@given(factor=st.sampled_from([2, 3, 4, 10]), step=st.sampled_from([0.001, 0.1, 7.0]))
def test_resampling_gives_the_means_that_pandas_gives(factor, step):
    kept = K != 50
    frame = pd.DataFrame({"t (s)": step * K, "y": Y})[kept]
    record = rw.read(io.StringIO(frame.to_csv(index=False)), resample=factor * step)
    assert record.dt == factor * step
    means = frame["y"].groupby(K[kept] // factor).mean()
    np.testing.assert_allclose(record.frame["y"].drop(50 // factor), means.drop(50 // factor), atol=1e-9)


def test_resampling_keeps_restarts_and_pauses():
    assert read(K % 60, resample=2).starts == read(np.where(K < 60, K, K + 9000), resample=2).starts == (0, 30)


def test_resampling_bridges_the_long_steps_of_a_solver():
    times = np.geomspace(1, 20, 120)
    frame = rw.read(io.StringIO(pd.DataFrame({"t": times, "y": 3 * times}).to_csv(index=False)), resample=0.05).frame
    np.testing.assert_allclose(frame["y"], 3 * frame["t"])


def test_a_slower_channel_is_interpolated_if_smooth_and_held_if_not():
    slow = 4.0 * K[:31]
    tracks = [Track("y", 1.0 * K, {"y": Y}, output=True), Track("u", slow, {"ramp": 2 * slow, "steps": Y[:31]})]
    found = align(tracks).columns
    np.testing.assert_allclose([found["y"], found["ramp"], found["steps"]], [Y, 2 * K, np.repeat(Y[:30], 4)])


@given(seed=st.integers(0, 999), skew=st.floats(-0.4, 0.4))
def test_clocks_of_one_rate_keep_their_values(seed, skew):
    first, second = K + np.random.default_rng(seed).uniform(-0.1, 0.1, (2, 120))
    found = align([Track("y", first, {"y": Y}, output=True), Track("u", second + skew, {"u": -Y})])
    np.testing.assert_array_equal([found.columns["y"], -found.columns["u"]], [Y, Y])


def test_a_channel_logged_on_change_has_no_gaps_and_sets_no_grid():
    levels = np.repeat(np.random.default_rng(0).integers(0, 9, 30), 4).astype(float)
    changes = np.diff(levels, prepend=-1) != 0
    found = align([Track("u", 1.0 * K[changes], {"u": levels[changes]}), Track("y", 1.0 * K, {"y": Y})])
    np.testing.assert_array_equal(found.columns["u"], levels)


def test_no_mean_reaches_past_the_stretch():
    np.testing.assert_allclose(read(K, stop=16, resample=10).frame["y"], [Y[:10].mean(), Y[10:17].mean()])


def test_an_outage_of_a_periodic_channel_stays_a_gap():
    kept = (K < 20) | (K > 29)
    found = align([Track("y", K / 2, {"y": Y}, output=True), Track("u", 1.0 * K[kept], {"u": Y[kept]})])
    np.testing.assert_array_equal(np.isnan(found.columns["u"]), (K >= 40) & (K < 60))


def test_clocks_that_restart_together_or_not():
    output = Track("y", 1.0 * (K % 60), {"y": Y}, output=True)
    found = align([output, Track("u", K % 60 + 0.1, {"u": -Y})])
    assert (found.starts, found.columns["u"].tolist()) == ([0, 60], (-Y).tolist())
    with pytest.raises(rw.InputError, match="run back"):
        align([output, Track("u", 1.0 * K, {"u": Y})])
