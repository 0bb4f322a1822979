"""WAV recordings, through SciPy."""

import io
import warnings

import numpy as np

from rankwise.io.formats.base import Format
from rankwise.io.formats.channels import Channel, channel_table
from rankwise.io.source import Content, damage_reported
from rankwise.io.table import Options, Table
from rankwise.results import Array


def _recognises(content: Content) -> bool:
    return content.data[:4] in (b"RIFF", b"RIFX", b"RF64") and content.data[8:12] == b"WAVE"


def _read(content: Content, options: Options) -> Table:
    from scipy.io import wavfile

    with damage_reported(content.name, "WAV file"), warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        rate, samples = wavfile.read(io.BytesIO(content.data))
        if rate <= 0:
            raise ValueError("it states no sampling rate")
        samples = samples[:, None] if samples.ndim == 1 else samples
        whole = samples.dtype.kind in "iu"
        # SciPy moves whole numbers to the top of their type. Only those of 8 bits have no sign.
        scale = 2.0 ** (8 * samples.itemsize - 1) if whole else 1.0
        zero = float(samples.dtype.kind == "u")
        channels = [Channel(f"channel {k + 1}", "", len(samples), timed=True) for k in range(samples.shape[1])]

        def load(indices: list[int]) -> list[tuple[Array, Array]]:
            seconds = np.arange(len(samples)) / rate
            return [(seconds, samples[:, index] / scale - zero) for index in indices]

        table = channel_table(content, options, channels, load)
    table.notes += ["Values are shares of full scale, from -1 to 1."] * whole
    if any("EOF" in str(remark.message) for remark in remarks):
        table.warnings.append("The file is shorter than its header says, so the end of the recording may be missing.")
    return table


FORMAT = Format("WAV file", _recognises, _read)
