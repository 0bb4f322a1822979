"""An impulse response with time first, from the layouts in which libraries return it."""

from typing import Any

import numpy as np

from rankwise.checks import as_array, as_integer
from rankwise.errors import InputError
from rankwise.results import Array

# A first axis shorter than this, and under half as long as another, counts channels and not samples.
_FEW_SAMPLES = 12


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
    if len(array) < min(_FEW_SAMPLES, max(array.shape) / 2):
        raise InputError(
            f"impulse_response has shape {array.shape}, whose first axis does not look like time; {remedy}."
        )
    return array, [f"The shape {array.shape} was read as {len(array)} samples, fewer than the channels; {remedy}."]
