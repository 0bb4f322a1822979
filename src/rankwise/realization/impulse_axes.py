"""An impulse response with time first, from the layouts in which libraries return it."""

from typing import Any

import numpy as np

from rankwise.checks import as_array, as_integer
from rankwise.errors import InputError
from rankwise.results import Array

# Hankel singular values of smooth data fall by degrees. A fall by this factor at once shows an exact, finite order.
_EXACT_ORDER = 1e-7
# Cost budget: the samples and channels that are searched for such a fall.
_MOST_SEARCHED = 60


def as_markov_parameters(value: Any, time_axis: Any) -> tuple[Array, list[str]]:
    """``(samples,)``, ``(samples, outputs)`` or ``(samples, outputs, inputs)``, and any doubt about its axes."""
    if hasattr(value, "outputs") and hasattr(value, "time"):
        raise InputError(
            "impulse_response is a python-control response; pass its outputs times the period dt, with time_axis=-1."
        )
    array = as_array(value, "impulse_response", ndim=(1, 2, 3), missing=True, complex_ok=True)
    if np.iscomplexobj(array) and not np.nan_to_num(array.imag).any():
        array = np.where(np.isnan(array), np.nan, array.real)
    if time_axis is not None:
        return np.moveaxis(array, as_integer(time_axis, "time_axis", least=-array.ndim, most=array.ndim - 1), 0), []
    if len(array) == max(array.shape):
        return array, []
    # SciPy's dimpulse gives a tuple with one (samples, outputs) array for each input.
    if isinstance(value, tuple) and array.ndim == 3 and array.shape[1] >= 2 * max(array.shape[::2]):
        return np.moveaxis(array, 0, -1), []
    remedy = "time_axis=-1 reads python-control's layout, and time_axis=0 confirms that the samples come first"
    longest = int(np.argmax(array.shape))
    if _has_finite_order(array, longest) and not _has_finite_order(array, 0):
        raise InputError(
            f"impulse_response has shape {array.shape}, and is a system's response along axis {longest} but not along "
            f"the first; {remedy}."
        )
    return array, [f"The shape {array.shape} was read as {len(array)} samples, fewer than the channels; {remedy}."]


def _has_finite_order(array: Array, axis: int) -> bool:
    """Whether one recurrence gives all channels exactly along this axis, after the feedthrough."""
    samples = np.moveaxis(array, axis, 0)[1 : _MOST_SEARCHED + 1]
    samples = np.nan_to_num(samples.reshape(len(samples), array.size // array.shape[axis]))
    # Silent channels show nothing, and neither do zeros at the end, which may be channels that are not yet reached.
    samples = samples[:, samples.any(axis=0)][:, :_MOST_SEARCHED]
    samples = samples[: np.flatnonzero(samples.any(axis=1)).max(initial=-1) + 1]
    if len(samples) < 2:
        return False
    # The windows must outnumber their width, and channels that depend on others add none.
    spread = np.linalg.svd(samples, compute_uv=False)
    channels = int((spread > _EXACT_ORDER * spread[0]).sum())
    width = max(2, len(samples) * channels // (channels + 1))
    windows = np.lib.stride_tricks.sliding_window_view(samples / np.abs(samples).max(), width, axis=0)
    values = np.linalg.svd(windows.reshape(-1, width), compute_uv=False)
    values = np.maximum(values, np.finfo(float).eps * values[0])
    return bool((values[1:] < _EXACT_ORDER * values[:-1]).any())
