"""Times whose digits are not what they seem: dates and clock times without their marks, and times cut to a few."""

import re

import numpy as np
import pandas as pd

from rankwise.results import Array
from rankwise.timing.grid import usual_step

# Fewer numbers than this could all be dates by chance.
_FEWEST_DATES = 10


def packed_dates(values: Array) -> Array | None:
    """Numbers such as 20240305 or 20240305143000 as dates, if every one of them is a date."""
    digits = f"{values[0]:.0f}"
    if not re.fullmatch(r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d\d){0,3}", digits) or len(values) < _FEWEST_DATES:
        return None
    known = np.isfinite(values)
    if (values[known] % 1).any() or np.abs(values[known]).max() > 1e14:
        return None
    texts = np.where(known, np.nan_to_num(values).astype("int64").astype(str), "")
    dates: Array = pd.to_datetime(texts, format="%Y%m%d%H%M%S"[: len(digits) - 2], errors="coerce").to_numpy()
    return dates if np.array_equal(np.isnat(dates), ~known) else None


def packed_clock(values: Array, head: Array) -> tuple[Array, str] | None:
    """The seconds and the form of times such as 143059, which show themselves by skipping from 59 to 100."""
    if not 0 <= head.min() <= head.max() <= 240_000 or (head % 100 >= 60).any() or (head % 10_000 >= 6000).any():
        return None
    steps, decoded = np.diff(head), np.diff(_sexagesimal(head))
    if not (steps > 0).any():
        return None
    # As plain numbers they would pause at each full minute.
    step, carried = usual_step(steps), np.diff(head // 100) > 0
    if step > 30 or not carried.any() or np.median(np.abs(decoded[carried] - step)) > step / 2:
        return None
    return (_sexagesimal(values), "hhmmss") if head.max() > 2400 else (60 * _sexagesimal(values), "hhmm")


def _sexagesimal(values: Array) -> Array:
    return np.asarray(values - 40 * (values // 100) - 2400 * (values // 10_000))


def unrounded(values: Array) -> Array | None:
    """Even times that give these values when cut to a few significant digits, or to single precision.

    Such times repeat where they are large, and show the true step where they are small.
    """
    later, earlier = values[1:], values[:-1]
    if len(values) < 4 or (later > earlier).all() or (later < earlier).any() or values[-1] == values[0]:
        return None
    sizes = np.abs(values)
    decades = 10.0 ** np.floor(np.log10(np.where(sizes > 0, sizes, sizes[sizes > 0].min())) + 1e-12)
    digits = next((d for d in range(8) if np.abs((values / decades * 10**d + 0.5) % 1 - 0.5).max() < 1e-6), None)
    if digits is not None:
        resolution = decades / 10**digits
    else:
        resolution = np.spacing(np.maximum(sizes, sizes[sizes > 0].min()).astype(np.float32)).astype(float)
    rows, step = np.arange(len(values)), (values[-1] - values[0]) / (len(values) - 1)
    if not resolution.min() <= step < resolution.max() or resolution.min() == resolution.max():
        return None
    resolution = np.maximum(resolution, 0.01 * step)
    slope, start = np.polyfit(rows, values / step, 1, w=step / resolution)
    even: Array = step * (start + slope * rows)
    return even if (np.abs(even - values) <= 0.6 * resolution + 0.1 * step).all() else None
