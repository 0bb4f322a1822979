"""One log in each instrument's format, by the format's own writer where it has one."""

import io
import struct
import tempfile
import warnings
import wave
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


def through_file(suffix, write):
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, f"log{suffix}"))
        return path.read_bytes()


def tdms(*channels):
    """Each channel is a group, a name, values and properties. They are written in two segments."""
    nptdms, buffer = pytest.importorskip("nptdms"), io.BytesIO()
    with nptdms.TdmsWriter(buffer) as writer:
        for part in (slice(20), slice(20, None)):
            writer.write_segment([nptdms.ChannelObject(g, n, np.asarray(v)[part], p) for g, n, v, p in channels])
    return buffer.getvalue()


def parquet(frame, **options):
    pytest.importorskip("pyarrow")
    return frame.to_parquet(**options)


def wav(counts, width, rate):
    with wave.open(buffer := io.BytesIO(), "wb") as file:
        file.setparams((counts.shape[1], width, rate, len(counts), "NONE", ""))
        file.writeframes(b"".join(int(count).to_bytes(width, "little", signed=width > 1) for count in counts.ravel()))
    return buffer.getvalue()


def ulog(*topics):
    """Each topic is a name, an instance, microseconds, and its fields. See PX4's "ULog File Format"."""
    pytest.importorskip("pyulog")

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    formats = {name: "".join(f"double {field};" for field in fields) for name, _, _, fields in topics}
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), message("B", bytes(40))]
    parts += [message("F", f"{name}:uint64_t timestamp;{fields}".encode()) for name, fields in formats.items()]
    rows = []
    for number, (name, instance, stamps, fields) in enumerate(topics):
        parts.append(message("A", struct.pack("<BH", instance, number) + name.encode()))
        rows += [(int(stamp), number, values) for stamp, *values in zip(stamps, *fields.values(), strict=True)]
    parts += [message("D", struct.pack(f"<HQ{len(row)}d", number, stamp, *row)) for stamp, number, row in sorted(rows)]
    return b"".join(parts)


def uff(*functions, binary=0):
    pyuff = pytest.importorskip("pyuff")
    usual = {"type": 58, "binary": binary, "func_type": 1, "abscissa_spacing": 1, "abscissa_spec_data_type": 17}
    usual |= {"rsp_node": 1, "rsp_dir": 3, "ref_node": 1, "ref_dir": 3, "ordinate_spec_data_type": 8}
    sets = [usual | {"orddenom_spec_data_type": 0} | function for function in functions]
    return through_file(".uff", lambda path: pyuff.UFF(str(path)).write_sets(sets, mode="add"))


def mdf(*groups, version="4.10", compression=0):
    """Each group is a list of the keyword arguments of its signals."""
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version=version) as file:
        file.start_time = pd.Timestamp("2024-03-05 12:00", tz="UTC").to_pydatetime()
        for group in groups:
            file.append([asammdf.Signal(**signal) for signal in group])
        suffix = ".mf4" if version >= "4" else ".mdf"
        return through_file(suffix, lambda path: file.save(path, compression=compression))


def matlab(version="v7", **variables):
    matio = pytest.importorskip("matio")
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # on how a duration is displayed
        return through_file(".mat", lambda path: matio.save_to_mat(path, variables, version=version))


def octave(**variables):
    lines = ["# Created by Octave 9.2.0"]
    for name, values in variables.items():
        rows = np.reshape(values, (len(values), -1))
        lines += [f"# name: {name}", "# type: matrix", f"# rows: {len(rows)}", f"# columns: {rows.shape[1]}"]
        lines += [*("".join(f" {value:.17g}" for value in row) for row in rows), "", ""]
    return "\n".join(lines).encode()


def _signals(log):
    return [{"samples": log[name].to_numpy(), "timestamps": log["time"].to_numpy(), "name": name} for name in "uy"]


def _functions(log):
    return [{"id1": name, "x": log["time"].to_numpy(), "data": log[name].to_numpy()} for name in "uy"]


# From a frame with the columns time, u and y, at a step of half a second, to a file's bytes.
WRITERS = {
    "run.tdms": lambda log: tdms(*(("rig", name, log[name], {"wf_increment": 0.5}) for name in "uy")),
    "run.parquet": parquet,
    "flight.ulg": lambda log: ulog(("loop", 0, 9e6 + 1e6 * log["time"], log[["u", "y"]].to_dict("list"))),
    "text.uff": lambda log: uff(*_functions(log)),
    "binary.uff": lambda log: uff(*_functions(log), binary=1),
    "drive.mdf": lambda log: mdf(_signals(log), version="3.30"),
    "drive.mf4": lambda log: mdf(_signals(log)),
    "packed.mf4": lambda log: mdf(_signals(log), compression=2),
    "table.mat": lambda log: matlab(run=log),
    "timetable73.mat": lambda log: matlab("v7.3", run=log.set_index(pd.to_timedelta(log["time"], "s"))[["u", "y"]]),
    "octave.mat": lambda log: octave(**log),
    "sound.wav": lambda log: wav(np.round(log[["u", "y"]].to_numpy() * 2**18), 3, 2),
}
