"""NI TDMS, through npTDMS, which applies the channels' scaling."""

import io
import logging
import sys
from collections.abc import Iterator
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np

from rankwise.io.formats.base import Format, Library
from rankwise.io.formats.channels import Channel, channel_table
from rankwise.io.source import Content
from rankwise.io.table import Options, Table
from rankwise.io.table.names import is_time_name, unit_seconds
from rankwise.results import Array

# LabVIEW writes its own zero, the year 1904, for a waveform that has no start.
_NO_START = np.datetime64("1905-01-01")


def _read(content: Content, options: Options) -> Table:
    from nptdms import TdmsFile

    # npTDMS reads what it can of a damaged segment, and says so only in its log.
    log = BufferingHandler(capacity=sys.maxsize)
    log.setLevel(logging.WARNING)
    logging.getLogger("nptdms").handlers = [log]
    with TdmsFile.open(io.BytesIO(content.data)) as file:
        found = [channel for group in file.groups() for channel in group.channels() if len(channel)]
        clocked = {each.group_name for each in found if each.dtype.kind == "M" or is_time_name(each.name)}
        steps = [_step(each, each.group_name in clocked) for each in found]
        starts = [_start(each) if step else None for each, step in zip(found, steps, strict=True)]
        first = min((start for start in starts if start is not None), default=None)
        axes: dict[tuple[float, float, int], Array] = {}

        def load(indices: list[int]) -> Iterator[tuple[Array | None, Array]]:
            for index in indices:
                values, step, start = found[index][:], steps[index], starts[index]
                if step is None:
                    yield None, values
                    continue
                lag = 0.0 if start is None else (start - first) / np.timedelta64(1, "s")
                axis = (lag + float(found[index].properties.get("wf_start_offset", 0)), step, len(values))
                if axis not in axes:
                    axes[axis] = axis[0] + step * np.arange(len(values))
                yield axes[axis], values

        channels = [
            Channel(each.name, _unit(each), len(each), each.group_name, step is not None, each.dtype.kind in "MO")
            for each, step in zip(found, steps, strict=True)
        ]
        epoch = None if first is None else float((first - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
        table = channel_table(content, options, channels, load, epoch=epoch)
        if file.file_status.incomplete_final_segment:
            table.warnings.append("The last segment is cut off, so the end of the recording may be missing.")
        elif log.buffer:
            table.warnings.append(f"The file may be damaged, and samples lost: {log.buffer[0].getMessage():.120}")
    if any(steps[index] == 1 for index in table.clocks):
        table.warnings.append("wf_increment is 1 s, which is also LabVIEW's placeholder; if it is not true, give --dt.")
    return table


def _step(channel: Any, clocked: bool) -> float | None:
    """A waveform's period in seconds. The placeholder 1 gives way to a time channel in the same group."""
    step = float(channel.properties.get("wf_increment", 0))
    scale = unit_seconds(str(channel.properties.get("wf_xunit_string") or "s"))
    return step * scale if scale and 0 < step < np.inf and not (clocked and step == 1) else None


def _start(channel: Any) -> Any:
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > _NO_START else None


def _unit(channel: Any) -> str:
    return str(channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or "")


FORMAT = Format("TDMS file", lambda content: content.data.startswith(b"TDSm"), _read, Library("nptdms", "tdms"))
