"""Validation at the public boundary. Each function returns a clean value or raises ``InputError``."""

import datetime
import math
import numbers
import os
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import numpy as np

from rankwise.errors import InputError

# Used where the operating system does not say how much memory there is.
_ASSUMED_MEMORY = 16 * 2**30
# One job may take this share of the machine's memory: the estimates leave out temporaries.
_MEMORY_SHARE = 0.6


def as_array(
    value: Any,
    name: str,
    *,
    ndim: int | Collection[int] | None = None,
    missing: bool = False,
    infinite: bool = False,
    complex_ok: bool = False,
    empty_ok: bool = False,
) -> np.ndarray[Any, Any]:
    """A float64 (or complex128) C-ordered copy of ``value``. NaN needs ``missing``, and infinity ``infinite``."""
    if value is None:
        raise InputError(f"{name} is None; pass an array of numbers.")
    if hasattr(value, "toarray"):
        require_memory(8 * math.prod(value.shape), f"A dense copy of {name}", "pass a smaller matrix")
        value = value.toarray()
    try:
        if hasattr(value, "to_numpy") and np.asarray(value).dtype == object:
            value = value.astype(float)  # pandas' own missing value becomes NaN
        raw = np.asarray(value)
        if raw.dtype.kind not in "biufcO":
            raise TypeError
        array = np.array(raw, dtype=complex if raw.dtype.kind == "c" else float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is not a rectangular array of numbers; remove text and ragged rows.") from None
    if np.ma.isMaskedArray(value):
        array[np.ma.getmaskarray(value)] = np.nan
    if array.dtype.kind == "c" and not complex_ok:
        if array.imag.any():
            raise InputError(f"{name} is complex; pass real numbers.")
        array = array.real.copy()
    allowed = (ndim,) if isinstance(ndim, int) else ndim
    if allowed is not None and array.ndim not in allowed:
        wanted = " or ".join(f"{n}-D" for n in allowed)
        raise InputError(f"{name} has shape {array.shape}; pass a {wanted} array.")
    if array.size == 0 and not empty_ok:
        raise InputError(f"{name} is empty (shape {array.shape}); pass at least one value.")
    bad = (np.isinf(array) & (not infinite)) | (np.isnan(array) & (not missing))
    if bad.any():
        where = tuple(np.argwhere(bad)[0].tolist())
        remedy = "use NaN for a missing value" if missing else "every entry must be a finite number"
        raise InputError(f"{name} holds {array[where]} at index {list(where)}; {remedy}.")
    return array


def as_signal(value: Any, name: str, *, missing: bool = False) -> np.ndarray[Any, Any]:
    """Samples as rows and channels as columns; a 1-D array is one channel."""
    array = as_array(value, name, ndim=(1, 2), missing=missing)
    return array.reshape(len(array), -1)


def as_number(
    value: Any, name: str, *, above: float | None = None, least: float | None = None, most: float | None = None
) -> float:
    """A finite real number, with ``above < value`` and ``least <= value <= most`` where those are given."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    # NumPy counts a timedelta among the integers, whatever its unit.
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r:.60}.")
    number = float(value)
    if above is not None and number <= above:
        raise InputError(f"{name} must be above {above:g}, not {number:g}.")
    if least is not None and number < least:
        raise InputError(f"{name} must be at least {least:g}, not {number:g}.")
    if most is not None and number > most:
        raise InputError(f"{name} must be at most {most:g}, not {number:g}.")
    return number


def as_period(value: Any, name: str, *, zero_ok: bool = False) -> float:
    """A positive time in seconds, from a number, a timedelta of NumPy, pandas or Python, or a pandas frequency."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    try:
        if isinstance(value, np.timedelta64):
            if np.datetime_data(value.dtype)[0] == "generic":
                raise TypeError
            value = value / np.timedelta64(1, "s")
        elif isinstance(value, datetime.timedelta):
            value = value / datetime.timedelta(seconds=1)
        elif hasattr(value, "freqstr"):
            value = value.nanos / 1e9
    except (TypeError, ValueError, AttributeError):
        raise InputError(f"{name} must have a fixed length in seconds, and {value!r:.60} has none.") from None
    return as_number(value, name, least=0) if zero_ok else as_number(value, name, above=0)


def as_integer(value: Any, name: str, *, least: int | None = 0, most: int | None = None) -> int:
    """A whole number in ``[least, most]``."""
    number = as_number(value, name, least=least, most=most)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {number:g}.")
    return int(number)


def as_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """One of a few strings."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r:.60}.")
    return value


def as_flag(value: Any, name: str) -> bool:
    """True or false. A string such as "no" would pass for true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r:.60}.")
    return bool(value)


def as_rng(value: Any) -> np.random.Generator:
    """A generator from a seed or a generator."""
    try:
        return np.random.default_rng(value)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed or a numpy Generator, not {value!r:.60}.") from None


def as_progress(value: Any) -> Callable[[str, float], None] | None:
    """A progress callback, or ``None``."""
    if value is not None and not callable(value):
        raise InputError(f"progress must be a function of a task and a share, not {value!r:.60}.")
    progress: Callable[[str, float], None] | None = value
    return progress


def memory_limit() -> float:
    """The bytes that one job may allocate."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = _ASSUMED_MEMORY
    with suppress(ImportError):  # a cap on this process, as ulimit and job schedulers set it
        import resource

        caps = (resource.getrlimit(which)[0] for which in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        total = min([total, *(cap for cap in caps if cap != resource.RLIM_INFINITY)])
    return _MEMORY_SHARE * total


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse, before allocating, work that needs more than this machine's share of bytes."""
    limit = memory_limit()
    if needed > limit:
        raise InputError(
            f"{what} needs about {needed / 2**30:.3g} GB, over the limit of {limit / 2**30:.3g} GB here; {remedy}."
        )
