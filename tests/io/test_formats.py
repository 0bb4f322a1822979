"""Instruments' own formats: names, units, scaling, invalid samples, clocks and limits."""

import bz2
import io
import os
import struct
import sys

import faulty_parsers
import h5py
import instrument_files as files
import numpy as np
import pandas as pd
import pytest
from measurement_files import plant_log, save_mat73
from scipy.io import savemat, wavfile

import rankwise as rw
from rankwise.io import formats, source
from rankwise.io.formats import isolation, read_table
from rankwise.io.formats.base import Format
from rankwise.io.formats.channels import Channel, channel_table
from rankwise.io.frequency import read_frequency
from rankwise.io.source import Content
from rankwise.io.table import Options

LOG = plant_log(60)
T, U, Y = LOG.to_numpy().T
K = np.arange(len(LOG))


def read(data, **options):
    return rw.read(io.BytesIO(data), **options)


def assert_log(record, u=U, y=Y, dt=0.5):
    assert (record.dt, record.starts) == (pytest.approx(dt), (0,))
    np.testing.assert_allclose(record.frame.iloc[:, :2].T, [u, y], rtol=1e-6)


@pytest.mark.parametrize("name", files.WRITERS)
def test_every_format(name):
    data = files.WRITERS[name](LOG)
    columns, scale = ([1, 2], 32) if name.endswith("wav") else (["u", "y"], 1)
    assert_log(read(data, columns=columns), U / scale, Y / scale)
    whole = read(bz2.compress(data, 1))
    assert (whole.frame.shape, whole.time in whole.frame) == ((60, 3), True)


@pytest.mark.parametrize("name", ["run.tdms", "run.parquet", "flight.ulg", "text.uff", "drive.mf4", "table.mat"])
def test_only_the_channels_asked_for_are_loaded(name):
    table = read_table(Content(name, files.WRITERS[name](LOG)), wanted=["y"])
    assert [len(table.columns[table.find(column)]) for column in "uy"] == [0, 60]


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("run.tdms", "nptdms", "tdms"), ("drive.mf4", "asammdf", "mdf"), ("table.mat", "matio", "matlab")],
)
def test_a_missing_library_is_named(name, module, extra, monkeypatch):
    data = files.WRITERS[name](LOG)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(rw.InputError, match=rf"pip install 'rankwise\[{extra}\]'"):
        read(data)


def test_a_new_format_is_one_entry(monkeypatch):
    def parse(content, options):
        values = np.frombuffer(content.data, float, offset=8).reshape(2, -1)
        channels = [Channel(name, "V", values.shape[1], timed=True) for name in "ab"]
        return channel_table(content, options, channels, lambda indices: [(T, values[index]) for index in indices])

    monkeypatch.setattr(formats, "FORMATS", [Format("toy file", lambda content: content.data[:3] == b"TOY", parse)])
    assert_log(read(b"TOY     " + U.tobytes() + Y.tobytes()))


def test_tdms_scaling_start_times_and_groups():
    noon = np.datetime64("2024-03-05T12:00:00")
    scale = {"NI_Scaling_Status": "unscaled", "NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"}
    scale |= {"NI_Scale[0]_Linear_Slope": 0.5, "NI_Scale[0]_Linear_Y_Intercept": 1.0, "unit_string": "bar"}
    data = files.tdms(
        ("drive", "x", (2 * U - 2).astype("i2"), {"wf_increment": 0.5, "wf_start_time": noon} | scale),
        ("tank", "x", Y[4:], {"wf_increment": 0.5, "wf_start_time": noon + 1, "wf_start_offset": 1.0}),
    )
    record = read(data, start="2024-03-05 13:00:05+01:00")
    assert_log(record, U[10:], Y[10:])
    assert record.units == {"drive/x": "bar", "time": "s"}
    with pytest.warns(rw.DataWarning, match="cut off"):
        read(data[:-5])
    with pytest.warns(rw.DataWarning, match="damaged"):
        read(data.replace(struct.pack("<Q", 20), struct.pack("<Q", 2**34), 1), columns=1)


def test_tdms_time_channels_outrank_the_placeholder_increment():
    dates, placeholder = np.datetime64("2024-03-05") + (500 * K).astype("m8[ms]"), {"wf_increment": 1.0}
    first = [("a", "u", U, placeholder), ("a", "when", dates, {})]
    second = [("b", "y", Y[2:], placeholder), ("b", "when", dates[2:], {})]
    assert read(files.tdms(*first), columns="u").dt == 0.5
    assert_log(read(files.tdms(*first, *second), columns=["u", "y"]), U[2:], Y[2:])
    with pytest.warns(rw.DataWarning, match="placeholder"):
        read(files.tdms(first[0]))


def test_parquet_nulls_zones_and_other_types():
    index = pd.date_range("2024-06-01 12:00", periods=60, freq="500ms", tz="Europe/Berlin")
    frame = pd.DataFrame({"u": pd.array(np.where(K == 30, None, U), "Int64"), "y": Y}, index)
    data = files.parquet(frame.assign(on=K > 3, mode=pd.Categorical(["auto"] * 60), list=[[1]] * 60))
    record = read(data, start="2024-06-01 12:00:10")
    assert_log(record, np.where(K == 30, np.nan, U)[20:], Y[20:])
    assert (record.frame["on"].sum(), record.frame["index"][0]) == (40, pd.Timestamp("2024-06-01 10:00:10"))
    for index, dt in [(pd.to_timedelta(T, "s"), 0.5), (pd.RangeIndex(0, 120, 2, name="time"), 2)]:
        assert_log(read(files.parquet(frame.set_index(index).assign(u=U)), columns=["u", "y"]), dt=dt)


def test_parquet_with_an_index_of_periods():
    frame = pd.DataFrame({"u": U, "y": Y}, pd.period_range("2024-06-01", periods=60, freq="h"))
    assert_log(read(files.parquet(frame), columns=["u", "y"]), dt=3600)


def test_rows_that_pandas_dropped_are_not_closed_up_silently():
    frame = pd.DataFrame({"u": U, "y": Y}).drop([20, 21])
    for data, column in (files.parquet(frame), 3), (frame.to_csv().encode(), 1):
        with pytest.warns(rw.DataWarning, match=f"skip 2, .* --time {column} "):
            read(data, columns=["u", "y"])
        assert read(data, time=column, dt=0.5).frame["y"].isna().sum() == 2
    assert not read(frame.reset_index(drop=True).to_csv().encode()).warnings


def test_parquet_in_long_form():
    assert_log(read(files.parquet(LOG.melt("time")), columns=["u", "y"]))


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_gives_shares_of_full_scale(width):
    full = 2 ** (8 * width - 1)
    counts = np.array([[-full, 0], [full // 2, full // 4]] * 5) + 128 * (width == 1)
    assert_log(read(files.wav(counts, width, 44100)), [-1, 0.5] * 5, [0, 0.25] * 5, 1 / 44100)


def test_wav_of_floats_with_one_channel():
    wavfile.write(buffer := io.BytesIO(), 8000, Y)
    np.testing.assert_array_equal(read(buffer.getvalue()).frame["channel 1"], Y)


def test_ulog_topics_on_their_own_clocks():
    fast = np.repeat(U, 5) + np.tile([-2, -1, 0, 1, 2], 60)
    data = files.ulog(
        ("motor", 0, 7e6 + 4000 * np.arange(300), {"demand": fast}),
        ("gyro", 0, 7e6 + 20_000 * K, {"x": -Y}),
        ("gyro", 1, 7e6 + 20_000 * K, {"x": Y}),
    )
    assert_log(read(data, columns=["demand", "gyro_1.x"]), dt=0.02)
    with pytest.raises(rw.InputError, match="could be"):
        read(data, columns="x")


def test_uff_names_units_and_other_functions():
    nameless = {"id1": "NONE", "x": 1e3 * T, "abscissa_axis_units_lab": "ms", "ordinate_axis_units_lab": "N"}
    hertz = np.arange(1.0, 41)
    response = {"func_type": 4, "x": hertz, "data": 1 / (1 + 1j * hertz), "abscissa_spec_data_type": 18}
    record = read(files.uff(nameless | {"data": U}, response, nameless | {"data": Y, "rsp_node": 7, "rsp_dir": -1}))
    assert_log(record)
    assert record.units == {"node 1+Z": "N", "node 7-X": "N", "time": "s"}
    found = read_frequency(io.BytesIO(files.uff(response)))
    np.testing.assert_allclose([found.hertz, found.response.ravel()], [hertz, response["data"]], rtol=1e-5)


def test_mdf_conversions_invalid_samples_and_rasters():
    not_available = {"val_0": 255, "text_0": b"SNA", "default_addr": {"a": 0.5, "b": 0.0}}
    states = {"val_0": 0, "text_0": b"off", "val_1": 1, "text_1": b"on"}
    pedal = {"samples": np.where(K == 9, 255, 2 * U).astype("u1"), "conversion": not_available, "unit": "%"}
    speed = {"samples": Y, "invalidation_bits": K == 5, "name": "speed", "timestamps": T}
    gear = {"samples": np.array([0, 1, 0], "u1"), "timestamps": T[[0, 7, 50]], "name": "gear", "conversion": states}
    record = read(files.mdf([pedal | {"name": "pedal", "timestamps": T}, speed], [gear]), stop="2024-03-05 12:00:27")
    assert_log(record, np.where(K == 9, np.nan, U)[:55], np.where(K == 5, np.nan, Y)[:55])
    np.testing.assert_array_equal(record.frame["gear"], ((K >= 7) & (K < 50))[:55])
    assert record.units["pedal"] == "%"


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_matlab_tables_beside_other_variables(version, monkeypatch):
    dated = LOG.set_index(pd.Index(pd.Timestamp("2024-03-05") + pd.to_timedelta(T, "s"), name="Time"))[["u", "y"]]
    data = files.matlab(version, run=dated, short=2 * LOG[:9], gains=np.ones((3, 1)))
    with pytest.warns(rw.DataWarning, match="not short, plain arrays"):
        assert_log(read(data))
    assert (read(data, sheet="short").dt, len(read(data, sheet="gains").frame)) == (1, 3)
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.warns(rw.DataWarning, match="also holds a table"):
        assert list(read(data).frame) == ["gains"]


def test_structure_arrays_with_names_and_units():
    def fill(file):
        def text(group, key, value):
            node = group.create_dataset(key, data=np.array([list(map(ord, value))], "u2").T)
            node.attrs["MATLAB_class"] = b"char"
            return node.ref

        file["rec/X/Data"], refs = T[None], file.create_group("#refs#")
        text(file, "rec/X/Unit", "s")
        links = {"Data": [refs.create_dataset(key, data=values[None]).ref for key, values in (("a", U), ("b", Y))]}
        links |= {"Name": [text(refs, "c", "valve"), text(refs, "d", "level")], "Unit": [text(refs, "e", "V")] * 2}
        for key, references in links.items():
            file.create_dataset(f"rec/Y/{key}", data=[[each] for each in references], dtype=h5py.ref_dtype)

    save_mat73(buffer := io.BytesIO(), fill)
    record = read(buffer.getvalue(), columns=["valve", "level"])
    assert_log(record)
    assert set(record.units.values()) == {"V"}


def test_structures_with_a_time_each():
    savemat(buffer := io.BytesIO(), {"a": {"time": T[::4], "values": U[::4]}, "b": {"time": T, "values": Y}})
    assert_log(read(buffer.getvalue(), columns=["a.values", "b.values"]))


def test_octave_ranges_scalars_and_structures():
    head = "# name: run\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n"
    tail = "# name: t\n# type: double_range\n# base, limit, increment\n0 29.5 0.5\n\n# name: k\n# type: scalar\n3\n"
    record = read(head.encode() + files.octave(u=U, y=Y).partition(b"\n")[2] + tail.encode())
    assert_log(record)
    assert list(record.frame) == ["run.u", "run.y", "t"]
    with pytest.raises(rw.InputError, match="limit"):
        read(tail.replace("29.5", "1e12").encode())


def test_files_that_unpack_past_the_limits():
    zeros = np.zeros(9_000_000)
    with pytest.raises(rw.InputError, match="500 times"):
        read(files.parquet(pd.DataFrame({"y": zeros}), compression="zstd"))
    data = bytearray(files.WRITERS["drive.mf4"](LOG))
    cycles = data.index(b"##CG") + 24 + 6 * 8 + 8
    data[cycles : cycles + 8] = struct.pack("<Q", 2**40)
    with pytest.raises(rw.InputError, match="limit"):
        read(bytes(data))


@pytest.mark.parametrize("stamp", [1e300, np.inf, np.nan])
def test_a_damaged_stamp_costs_its_row(stamp):
    record = read(files.WRITERS["drive.mdf"](LOG).replace(struct.pack("<d", T[41]), struct.pack("<d", stamp)))
    assert_log(record, np.where(K == 41, np.nan, U), np.where(K == 41, np.nan, Y))


def test_the_limit_is_checked_before_any_channel_is_decoded():
    channels = [Channel("huge", "", source.MAX_BYTES), Channel("small", "", 60)]
    with pytest.raises(rw.InputError, match=r"limit.*fewer channels.*'small'"):
        channel_table(Content("log", b""), Options(), channels, None)
    assert len(channel_table(Content("log", b""), Options(wanted=("small",)), channels, lambda _: [(None, Y)])) == 60


@pytest.mark.skipif(os.name == "nt", reason="needs limits on a process")
@pytest.mark.parametrize("parser", ["crashes", "hoards"])
def test_a_parser_that_fails_costs_one_error(parser):
    with pytest.raises(rw.InputError, match="damaged toy file"):
        isolation.isolated(getattr(faulty_parsers, parser), Content("log", b""), kind="toy file", module="os")
    assert isolation.isolated(faulty_parsers.prints, Content("log", b"1"), kind="toy file", module="os") == b"1"
