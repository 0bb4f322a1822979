"""Files that could be read wrongly without a word: each is read right, or the doubt is named."""

import io

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from measurement_files import plant_log

import rankwise as rw
from rankwise.io.frequency import read_frequency
from rankwise.io.signals import read_signals
from rankwise.io.source import Content

LOG = plant_log(120)
T, U, Y = LOG.to_numpy().T
K = np.arange(len(LOG))
DATES = pd.date_range("2024-03-02", periods=len(LOG), freq="h")


def text(columns, above="", **dialect):
    return above + pd.DataFrame(columns).to_csv(index=False, **dialect)


def read(table, **options):
    return rw.read(io.StringIO(table if isinstance(table, str) else text(table)), **options)


def assert_log(record, dt=0.5, **columns):
    assert (record.dt, record.starts) == (pytest.approx(dt, rel=1e-4), (0,))
    for name, values in (columns or {"u": U, "y": Y}).items():
        np.testing.assert_allclose(record.frame[name], values)


@pytest.mark.parametrize(
    "rival",
    [{"Ns": K // 30}, {"Time step": K}, {"Step Time (s)": T % 10}, {"min": K // 50}, {"hour": K // 9}, {"t": K}],
    ids=str,
)
def test_a_counter_does_not_outrank_the_time(rival):
    assert_log(read(rival | {"Total Test Time (s)": T, "u": U, "y": Y}))


def test_a_counter_alone_is_no_time():
    assert read({"Ns": K // 30, "y": Y}).dt is None
    assert read(text({"time": K, "y": Y}, "# Sample rate: 50 Hz\n")).dt == 0.02


def test_a_rival_to_a_doubtful_clock_is_named():
    with pytest.warns(rw.DataWarning, match="--time 2"):
        read(text({"row": K, "t": T, "y": Y}, header=False))
    with pytest.warns(rw.DataWarning, match="--time 1"):
        read(text(LOG, "# dt=0.001\n", header=False))


def test_a_time_in_several_columns():
    assert_log(read({"stamp.sec": 1_700_000_000 + K // 2, "stamp.nanosec": K % 2 * 5 * 10**8, "y": Y}), y=Y)
    assert_log(read({"Hours": DATES.hour, "Minutes": 5, "Seconds": 0, "y": Y}), 3600, y=Y)
    assert_log(read({"Year": 2024, "Month": 3, "Day": DATES.day, "Hour": DATES.hour, "y": Y}), 3600, y=Y)


@pytest.mark.parametrize("start", [31_624_000, 900_000_000])
@pytest.mark.parametrize("step", [500, 4000, 20_000])
def test_ticks_of_unknown_length(start, step):
    columns = {"timestamp": start + step * K, "y": Y}
    with pytest.raises(rw.InputError, match="--time-unit"):
        read(columns)
    assert_log(read(columns, time_unit="us"), step / 1e6, y=Y)
    assert_log(read(columns | {"xyz[0]": U}), step / 1e6, y=Y)
    assert_log(read(columns, dt=0.1), 0.1, y=Y)


@pytest.mark.parametrize("times", [900 * K, 1_700_000_000 + 3600 * K, 1_700_000_000 + 120 * K])
def test_round_steps_are_seconds(times):
    assert read({"time": times, "y": Y}).dt == times[1] - times[0]


@pytest.mark.parametrize("form", ["%m.%d.%y %H:%M", "%d.%m.%y %H:%M", "%m.%d.%Y %H:%M", "%y.%m.%d %H:%M"])
def test_dotted_dates_in_any_order(form):
    record = read({"when": DATES.strftime(form), "y": Y})
    assert_log(record, 3600, y=Y)
    assert record.frame["when"][0] == DATES[0]


def test_dotted_days_that_could_be_months():
    days = pd.date_range("2024-03-01", periods=10)
    assert read({"when": days.strftime("%d.%m.%Y"), "y": Y[:10]}).dt == 86_400
    with pytest.warns(rw.DataWarning, match="--date-order"):
        read({"when": days.strftime("%m.%d.%Y"), "y": Y[:10]})
    assert read({"when": days.strftime("%m.%d.%Y"), "y": Y[:10]}, date_order="mdy").dt == 86_400


def test_a_placeholder_interval():
    above = "Samples\t1\t1\nDelta_X\t1.0\t1.0\n"
    assert_log(read(text({"X_Value": T, "u": U, "y": Y}, above, sep="\t")))
    with pytest.warns(rw.DataWarning, match="--dt"):
        read(text({"X_Value": K, "u": U, "y": Y}, above, sep="\t"))
    with pytest.warns(rw.DataWarning, match="placeholder"):
        read(text({"X_Value": "", "u": U, "y": Y}, above, sep="\t"))


@pytest.mark.parametrize("mark", [9.9e37, -9.9e37, 9.91e37, 3.4028235e38, 1e38, 9.99999e99])
def test_overload_marks_are_missing(mark):
    with pytest.warns(rw.DataWarning, match="overload"):
        assert_log(read(LOG.assign(y=np.where(K % 50 == 7, mark, Y))), y=np.where(K % 50 == 7, np.nan, Y))


def test_values_that_are_merely_large_or_round_stay():
    assert_log(read(LOG.assign(y=1e36 * Y, u=999.0 * (U > 5))), y=1e36 * Y, u=999.0 * (U > 5))


@pytest.mark.parametrize("mark", [-999, 9999.9, -32768, 9999990000])
def test_a_likely_placeholder_is_named(mark):
    log = LOG.assign(y=np.where(K == 7, mark, Y))
    with pytest.warns(rw.DataWarning, match=f"--missing={mark}"):
        read(log)
    assert read(log, missing=mark).frame["y"].isna().sum() == 1


@pytest.mark.parametrize("header", ["101,102", "20,10", "Time,0.5,1.5", "depth,10,20", "t;0,5;1,5"])
def test_numbers_as_names(header):
    separator = ";" if ";" in header else ","
    names = header.split(separator)
    body = text(
        LOG.iloc[:, -len(names) :], header=False, sep=separator, decimal=".,"[";" in header], float_format="%.5f"
    )
    record = read(f"{header}\n{body}")
    assert list(record.frame) == names
    np.testing.assert_array_equal(record.frame[names[-1]], Y)


def test_a_first_row_that_could_be_either():
    counts = text({"a": (10 * U).astype(int), "b": Y.astype(int)}, "101,102\n", header=False)
    with pytest.warns(rw.DataWarning, match="--header"):
        assert len(read(counts).frame) == 121
    assert (list(read(counts, header=True).frame), len(read(counts, header=False).frame)) == (["101", "102"], 121)
    assert len(read(text({"t": T + 0.25, "y": Y}, "-0.25,20\n", header=False)).frame) == 121


def test_stacked_variables_are_named():
    blocks = "".join(f"# {name}\n" + text({name: LOG[name]}, header=False) for name in "uy")
    with pytest.warns(rw.DataWarning, match="2 blocks of 120"):
        read(blocks)


@pytest.mark.parametrize(("before", "after"), [(0, 1), (0, 300), (20, 0)])
def test_rows_of_zeros_that_pad_a_buffer(before, after):
    rows = np.pad(LOG.assign(time=T + 7), ((before, after), (0, 0)))
    assert_log(read(pd.DataFrame(rows, columns=LOG.columns)))


def test_one_row_that_pads_the_end():
    assert_log(read(text(LOG) + "-1,-1,-1\n" * 30))
    assert_log(read(text(LOG.assign(time=DATES)) + "1970-01-01 00:00:00,0,0\n" * 30), 3600)


@pytest.mark.parametrize("counter", [{}, {"n": K, "rig": 7}], ids=["alone", "beside a counter"])
@pytest.mark.parametrize("fill", [(0, 0), (-1, -1), (255, 1), (U[99], Y[99])], ids=str)
def test_padding_under_a_running_clock(fill, counter):
    padded = LOG.assign(u=np.where(K < 100, U, fill[0]), y=np.where(K < 100, Y, fill[1]), **counter)
    with pytest.warns(rw.DataWarning, match="last 2[01] rows.*--to"):
        read(padded)


def test_a_signal_that_settles_or_starts_from_rest_is_not_padded():
    assert len(read({"time": T, "u": 1.0 * (K > 9), "y": np.maximum(K - 10, 0)}).frame) == 120
    assert len(read({"time": T, "u": 1.0 * (K < 9), "y": (0.9**K).round(4)}).frame) == 120


@pytest.mark.parametrize("lost", [K < 9, (K > 40) & (K < 50), K == 60], ids=["first", "within", "one"])
def test_rows_in_which_every_signal_drops_out(lost):
    log = LOG.assign(time=T + 1, u=np.where(lost, 0, U + 50), y=np.where(lost, 0, Y + 50))
    with pytest.warns(rw.DataWarning, match="--missing=0"):
        read(log)
    assert_log(read(log, missing=0), y=np.where(lost, np.nan, Y + 50))


def test_rows_of_zeros_beside_a_counter():
    rows = pd.DataFrame(np.pad(LOG, ((0, 30), (0, 0))), columns=LOG.columns)
    assert_log(read(rows.assign(n=rows.index)))


@pytest.mark.parametrize("marks", [(-127, -127), (8888, 8888), (-99.9, Y[70]), (-9999, 9999), (-9999, -7999)], ids=str)
def test_a_loggers_own_marks_are_named(marks):
    with pytest.warns(rw.DataWarning, match="--missing") as caught:
        read(LOG.assign(y=np.select([K == 7, K == 70], marks, Y)))
    assert len(caught) == len(set(marks) - {Y[70]})


@pytest.mark.parametrize("order", ["none", "as text", "by value"])
def test_rows_out_of_order_are_sorted(order):
    rows = {"none": np.random.default_rng(0).permutation(K), "as text": np.argsort(T.astype(str))}
    log = LOG.iloc[rows.get(order, np.argsort(U, kind="stable"))]
    assert_log(read(log))
    assert_log(read(pd.concat([log, log[:1]]) if order == "none" else log))


def test_long_form_in_no_order():
    assert_log(read(long_form().sample(frac=1, random_state=0)))


def test_a_time_that_is_passed_over_is_named():
    durations = np.random.default_rng(0).normal(5, 1, 120).round(1)
    for times in (durations, DATES.strftime("day %j, hour %H")):
        with pytest.warns(rw.DataWarning, match="evenly spaced.*--time none"):
            assert read({"time": times, "y": Y}).dt is None
    assert read({"response time": durations, "y": Y}).dt is None


@pytest.mark.parametrize("stray", [0, 9e4])
def test_one_stray_stamp_costs_one_row(stray):
    assert_log(read(LOG.assign(time=np.where(K == 70, stray, T))), y=np.where(K == 70, np.nan, Y))


def test_rows_that_are_stamped_in_bursts():
    with pytest.warns(rw.DataWarning, match="15 experiments.*--time none"):
        read({"time": K // 8 * 0.08 + K % 8 * 1e-4, "y": Y})


def stamps(start, step, form):
    return pd.date_range(f"2024-03-05 {start}", periods=len(LOG), freq=pd.Timedelta(seconds=step)).strftime(form)


CLOCKS = {
    "minutes that wrap": ("time", stamps("8:59", 1, "%M:%S"), 1),
    "minutes that wrap later": ("time", stamps("8:10", 30, "%M:%S"), 30),
    "minutes with fractions": ("time", stamps("8:59:50", 0.5, "%M:%S.%f"), 0.5),
    "minutes by name": ("Time (mm:ss)", stamps("8:00", 1, "%M:%S"), 1),
    "hours": ("time", stamps("8:00", 60, "%H:%M"), 60),
    "hours past midnight": ("time", stamps("0:00", 1800, "%H:%M"), 1800),
    "12 hours": ("time", stamps("11:00", 900, "%I:%M:%S"), 900),
    "12 hours with dates": ("time", stamps("11:00", 900, "%Y-%m-%d %I:%M:%S"), 900),
    "no leading zeros": ("time", [f"2024/3/5 8:{k // 60}:{k % 60}" for k in K], 1),
    "a zone's name": ("time", stamps("8:00", 1, "%Y-%m-%d %H:%M:%S CET"), 1),
    "dashes": ("time", stamps("8:00", 1, "%Y-%m-%d-%H:%M:%S"), 1),
    "days of a test": ("time", [f"{k // 24}d {k % 24:02}:00:00" for k in K], 3600),
    "days of .NET": ("time", [f"{k // 24}.{k % 24:02}:00:00" for k in K], 3600),
    "hhmmss": ("UTC", stamps("23:58", 2, "%H%M%S.00"), 2),
    "yyyymmdd": ("date", stamps("0:00", 86_400, "%Y%m%d"), 86_400),
    "yyyymmddhh": ("MESS_DATUM", stamps("8:00", 3600, "%Y%m%d%H"), 3600),
    "yyyymmddhhmmss": ("timestamp", stamps("8:00", 1, "%Y%m%d%H%M%S"), 1),
    "16 bits": ("time_ms", (62_000 + 50 * K) % 2**16, 0.05),
    "32 bits": ("micros", (4000 * K - 200_000) % 2**32, 0.004),
    "seconds of the day": ("Time (s)", (86_350 + K) % 86_400, 1),
    "ticks of .NET": ("timestamp", 638_450_000_000_000_000 + 10**7 * K, 1),
    "ticks of Windows": ("timestamp", 133_540_000_000_000_000 + 10**7 * K, 1),
    "hours as a suffix": ("time_h", K / 4, 900),
    "an abbreviation": ("Time (min.)", K / 4, 15),
    "a scaled unit": ("Time [10ms]", 2 * K, 0.02),
    "picoseconds": ("Time (ps)", 2.5 * K, 2.5e-12),
    "an index of pandas": ("", T, 0.5),
}


@pytest.mark.parametrize(("name", "times", "step"), CLOCKS.values(), ids=CLOCKS)
def test_clocks_as_instruments_write_them(name, times, step):
    assert_log(read({name: times, "u": U, "y": Y}), step)


@pytest.mark.parametrize(
    ("name", "times", "unit", "step"),
    [("time", stamps("0:00", 1, "%M:%S"), "s", 1), ("time", 0.35 + K / 1440, "d", 60), ("Time (m)", K / 4, "min", 15)],
    ids=["a stopwatch", "shares of a day", "an unknown unit"],
)
def test_a_clock_in_doubt_names_the_flag_that_settles_it(name, times, unit, step):
    with pytest.warns(rw.DataWarning, match="--time-unit"):
        read({name: times, "y": Y})
    assert_log(read({name: times, "y": Y}, time_unit=unit), step, y=Y)


@pytest.mark.parametrize("cell", ["5", "now", "2024-03-05T08:00:07x", "2024-03-05T08:00:70"])
def test_a_bad_cell_among_iso_stamps(cell):
    with pytest.raises(rw.InputError, match="line 9"):
        read({"time": np.where(K == 7, cell, stamps("8:00", 1, "%Y-%m-%dT%H:%M:%S")), "y": Y})


def test_iso_stamps_whose_zone_changes():
    times = np.where(K < 60, stamps("8:00", 1, "%Y-%m-%dT%H:%M:%S+00:00"), stamps("9:00", 1, "%Y-%m-%dT%H:%M:%S+01:00"))
    assert_log(read({"time": times, "y": Y}), 1, y=Y)


def test_runs_that_restart_do_not_wrap():
    assert read({"time": np.tile(545 * K, 2), "y": np.tile(Y, 2)}, time_unit="s").starts == (0, 120)  # nearly 2**16
    assert read(pd.concat([LOG] * 6)).starts == tuple(range(0, 720, 120))
    assert read({"time": np.tile(stamps("0:00", 0.5, "%M:%S.%f"), 2), "y": np.tile(Y, 2)}).starts == (0, 120)


def test_the_time_within_a_step_does_not_outrank_the_total():
    total = stamps("0:00", 1, "%H:%M:%S")
    assert_log(read({"Time": total[K % 30], "Total Time": total, "u": U, "y": Y}), 1)


@pytest.mark.parametrize(
    ("setting", "period"),
    [
        ("Sample rate: 1,000 Hz", 1e-3),
        ("Sample rate: 10 000 Hz", 1e-4),
        ("Sample rate: 2 kSPS", 5e-4),
        ("Sample rate: 100 mHz", 10),
        ("Sample rate: 100 ms", 0.1),
        ("Sample rate,100,100", 0.01),
        ("Sample interval: 1/50 s", 0.02),
        ("Sample interval: 00:00:10", 10),
        ("Sample interval: 1:30", None),
        ("Logging interval: 5 minutes", 300),
        ("sample_interval_ms=20", 0.02),
    ],
)
def test_stated_periods(setting, period):
    assert read(text({"u": U, "y": Y}, f"{setting}\n")).dt == pytest.approx(period)


@pytest.mark.parametrize("setting", ["Sample rate: 50 Hz", "Time unit: ms"])
def test_the_settings_give_the_time_its_unit(setting):
    assert_log(read(text({"Time": 20 * K, "u": U, "y": Y}, f"{setting}\n")), 0.02)


def test_periods_that_differ_between_channels_or_recordings():
    def recording(*periods):
        return text({"X_Value": "", "u": U, "y": Y}, "Samples\t120\t120\nDelta_X\t{}\t{}\n".format(*periods), sep="\t")

    assert read(2 * recording(0.01, 0.01)).dt == 0.01
    for table in (recording(0.01, 0.05), recording(0.01, 0.01) + recording(0.05, 0.05)):
        with pytest.warns(rw.DataWarning, match=r"from 0\.01 to 0\.05 s"):
            read(table)


def test_a_stated_rate_follows_the_files_decimal_mark():
    assert read(text({"u": U, "y": Y}, "Sample rate: 1.000 Hz\n", sep=";", decimal=",")).dt == 1e-3
    assert read(text({"u": U, "y": Y}, "Sample rate: 1.000 Hz\n")).dt == 1


def test_records_and_packed_numbers_in_hdf5(tmp_path):
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file["log"] = np.rec.fromarrays([T, U], names="time,u")
        file["y"] = np.where(K == 7, -1, np.round(1e5 * (Y + 99))).astype("i4")
        file["y"].attrs.update(scale_factor=1e-5, add_offset=-99.0, _FillValue=-1)
    assert_log(rw.read(tmp_path / "log.h5"), **{"log.u": U, "y": np.where(K == 7, np.nan, Y)})


def test_timedeltas_in_npz(tmp_path):
    np.savez(tmp_path / "log.npz", t=(500 * K).astype("m8[ms]"), u=U, y=Y)
    assert_log(rw.read(tmp_path / "log.npz"))


@pytest.mark.parametrize("other", [0.05, 1.0, 5.0, 100.0])
def test_a_rate_that_changes(other):
    times = np.cumsum(np.where(K < 80, 0.5, other))
    with pytest.warns(rw.DataWarning, match="rate varies.*--resample"):
        read({"time": times, "y": Y})
    assert_log(read({"time": times, "y": Y}, stop=40), y=Y[:80])


@pytest.mark.parametrize(
    ("times", "form"),
    [(4e-6 * np.arange(4000), "%.2e"), (2e-4 * np.arange(-3000, 2000), "%.2e"), (0.004 * np.arange(5000), "%.4g")],
)
def test_times_with_too_few_digits(times, form):
    values = np.resize(Y, len(times))
    assert_log(read({"time": [form % time for time in times], "y": values}), times[1] - times[0], y=values)


@pytest.mark.parametrize(("separator", "gap"), [(",", " "), (";", ""), ("\t", " "), (" ", "")])
def test_cells_with_units(separator, gap):
    level = [f"{1e3 * y:.2f}{gap}mV" if k % 9 == 0 else f"{y}{gap}V" for k, y in enumerate(Y)]
    columns = {"time": [f"{1e3 * t:g}{gap}ms" for t in T], "u": [f"{u}{gap}%" for u in U], "y": level}
    record = read(text(columns, sep=separator).replace(".", ".,"[separator == ";"]))
    assert_log(record)
    assert record.units == {"time": "ms", "u": "%", "y": "V"}
    level[50] = f"3{gap}A"
    with pytest.raises(rw.InputError, match="line 52"):
        read(text(columns, sep=separator))


def test_units_between_spaces():
    record = read("time u y\n" + "".join(f"{t} s {u} V {y} m\n" for t, u, y in LOG.to_numpy()))
    assert_log(record)
    assert record.units == {"time": "s", "u": "V", "y": "m"}


def test_a_column_of_units_that_change():
    milli = K % 9 == 0
    record = read({"time": T, "y": np.where(milli, 1e3 * Y, Y), "range": np.where(milli, "mV", "V")})
    assert_log(record, y=Y)
    assert record.units == {"y": "V"}


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gbk", "时间,电压"),
        ("big5", "時間,電壓"),
        ("cp932", "時間,温度"),
        ("cp949", "시간,전압"),
        ("cp1251", "Время,Ток"),
    ],
)
def test_short_headers_in_legacy_code_pages(encoding, header):
    record = rw.read(io.BytesIO(text({"t": T, "y": Y}, f"{header}\n", header=False).encode(encoding)))
    assert (",".join(record.frame), record.dt) == (header, 0.5)


def test_a_name_that_is_asked_for_settles_the_code_page():
    assert_log(rw.read(io.BytesIO(text({"t": T, "阀门": Y}).encode("gbk")), columns="阀门"), **{"阀门": Y})


def test_padding_in_frequency_responses():
    rows = "".join(f"{k + 1} 0.5 0.25 0 0\n" for k in range(6))
    found = read_frequency(Content("a.s1p", f"# Hz S RI R 50\n{rows}".encode()))
    assert (found.hertz.tolist(), set(found.response.ravel())) == ([1, 2, 3, 4, 5, 6], {0.5 + 0.25j})
    with pytest.raises(rw.InputError, match="5 numbers"):
        read_frequency(Content("a.s1p", rows.replace("0 0", "1 0").encode()))
    for lead, kept in [("0,0,0\n" * 3, 6), ("0,0,0\n", 6), ("0,2,0\n", 7)]:
        table = "freq,real,imag\n" + lead + rows.replace(" 0 0", "").replace(" ", ",")
        assert len(read_frequency(io.StringIO(table)).hertz) == kept


HERTZ = np.geomspace(1, 1e4, len(LOG))
RESPONSE = 1 / (1 + 1j * HERTZ / 30)


def sweep(columns):
    return read_frequency(io.StringIO(text({"freq": HERTZ} | columns)))


def test_marks_in_frequency_responses():
    marked, blanked = (np.where(K == 7, mark, RESPONSE) for mark in (9.91e37 + 9.91e37j, np.nan))
    lines = text({"f": HERTZ, "real": marked.real, "imag": marked.imag}, "# Hz S RI\n", header=False, sep=" ")
    for found in (sweep({"real": marked.real, "imag": marked.imag}), read_frequency(Content("a.s1p", lines.encode()))):
        np.testing.assert_allclose(found.response.ravel(), blanked)
        assert "overload" in found.warnings[0]
    unfinished = sweep({"real": RESPONSE.real * (K < 100), "imag": RESPONSE.imag * (K < 100)})
    np.testing.assert_allclose(unfinished.response.ravel(), RESPONSE[:100])


def test_scales_in_frequency_responses():
    found = sweep({"real (Ohm)": RESPONSE.real, "imag (mOhm)": 1e3 * RESPONSE.imag})
    np.testing.assert_allclose(found.response.ravel(), RESPONSE)
    size, phase = np.log10(np.abs(RESPONSE)), {"phase (deg)": np.angle(RESPONSE, deg=True)}
    assert "logarithm" in sweep({"log|Z|": size} | phase).warnings[0]
    assert not sweep({"Log Mag": 20 * size} | phase).warnings


def long_form(tag="tag", value="value", lag=0.0):
    parts = [pd.DataFrame({"time": T + lag * (name == "y"), tag: name, value: LOG[name]}) for name in "uy"]
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("names", [("tag", "value"), ("Messpunkt", "Wert"), ("what", "value"), ("TagName", "x")])
@pytest.mark.parametrize("lag", [0, 0.1, 0.25])
@pytest.mark.parametrize("order", ["by tag", "by time", "newest first"])
def test_long_form(names, lag, order):
    rows = long_form(*names, lag)
    assert_log(read(rows if order == "by tag" else rows.sort_values("time", ascending=order == "by time")))


def test_long_form_with_numbered_tags_or_without_a_header():
    rows = long_form("nr").sort_values("time")
    assert_log(read(text(rows, header=False)))
    assert_log(read(rows.assign(nr=np.where(rows["nr"] == "u", 1, 2))), **{"nr 1": U, "nr 2": Y})


def test_long_form_whose_time_is_not_found():
    rows = text(long_form().sort_values("time")[["tag", "time", "value"]], header=False)
    with pytest.warns(rw.DataWarning, match="long form.*--time"):
        read(rows)
    assert_log(read(rows, time=2))


def test_devices_that_are_polled_in_turn():
    rows = long_form("address", lag=0.25).sort_values("time")
    assert_log(read(rows.assign(address=np.resize([40001, 40002], 240))), **{"40001": U, "40002": Y})
    assert_log(read(rows.rename(columns={"value": "a"}).assign(b=1.5)), **{"u.a": U, "y.a": Y})


def test_long_form_with_units_quality_and_states():
    rows = long_form().astype({"value": object}).assign(unit=np.repeat(["%", "m"], 120), quality="Good")
    rows.loc[130, "quality"], rows.loc[140, ["value", "quality"]] = "Bad", ["I/O Timeout", "Bad"]
    pump = pd.DataFrame({"time": T[[0, 9, 70]], "tag": "pump", "value": ["OFF", "ON", "OFF"]})
    record = read(pd.concat([rows, pump]))
    assert_log(record, u=U, y=np.where((K == 10) | (K == 20), np.nan, Y), pump=(K >= 9) & (K < 70))
    assert record.units == {"u": "%", "y": "m"}


def test_a_bad_value_costs_only_its_tag():
    rows = long_form().astype({"value": object})
    rows.loc[130, "value"] = "oops"
    assert_log(read(rows, columns="u"), u=U)
    with pytest.raises(rw.InputError, match=r"line 132.*value of y"):
        read(rows)


def test_long_form_with_two_columns_of_tags():
    rows = pd.concat([long_form().assign(site=site) for site in ("north", "south")])
    assert_log(read(rows.sort_values("time")), **{"u.north": U, "y.south": Y})


def test_what_is_not_long_form():
    for labels in (np.where(K < 60, "auto", "manual"), np.where(U > 5, "heat", "idle"), np.resize(["a", "b"], 120)):
        assert_log(read(LOG.assign(mode=labels)))
    assert read(pd.concat([LOG.assign(name=name) for name in "ab"])).starts == (0, 120)
    assert "value" in read(long_form(), tag="none").frame
    with pytest.warns(rw.DataWarning, match="--tag 2"):
        read(long_form("a", "b"))
    assert_log(read(long_form("a", "b"), tag="a"))
    with pytest.warns(rw.DataWarning, match="--tag 2"):
        read(long_form("probe", "mean").assign(peak=lambda rows: rows["mean"] + 1))


def test_a_tag_that_is_logged_on_change():
    rows = long_form()
    rows = rows[rows["value"].diff() != 0]
    assert_log(read(rows.sort_values("time")))


def test_a_time_column_for_each_signal():
    assert_log(read({"t1": pd.Series(T[::4]), "u": pd.Series(U[::4]), "t2": pd.Series(T), "y": pd.Series(Y)}))
    assert_log(read({"time": T, "u": U, "step time": T % 10, "y": Y}))


def test_rows_that_merge_two_clocks():
    rows = long_form(lag=0.1).pivot(index="time", columns="tag", values="value").reset_index()
    assert_log(read(rows))


def test_a_slow_input_is_held_and_the_output_sets_the_grid():
    signals = read_signals([io.StringIO(text(LOG.assign(u=np.where(K % 4, np.nan, U))))], ["u"], ["y"], {})
    np.testing.assert_array_equal(np.hstack([signals.u[0], signals.y[0]]), LOG[["u", "y"]])


@given(seed=st.integers(0, 9999), lost=st.sampled_from([0, 0.05, 0.2]))
def test_plain_logs_raise_no_doubt(seed, lost):
    rng = np.random.default_rng(seed)
    log = plant_log(120, seed=seed)[(rng.random(120) >= lost) | (K == 0)]
    assert read(log).warnings == read(text(log[["u", "y"]], header=False)).warnings == ()
