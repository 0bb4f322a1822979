"""The values of a model file, each checked as it is taken out."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankwise.errors import InputError
from rankwise.lti.system import System, to_control
from rankwise.results import Array


@dataclass(frozen=True)
class Fields:
    """What a file holds. MATLAB pads and trims dimensions and JSON forgets empty ones, so a shape is restored."""

    name: str
    values: dict[str, Any]

    def damaged(self, key: str, cause: str) -> InputError:
        """The error for a value that can't be right."""
        return InputError(f'{self.name} is damaged: "{key}" {cause}; save the model again.')

    def array(self, key: str, *shape: int, finite: bool = True) -> Array:
        """Real numbers of this shape, in which one length may be -1 for any."""
        if key not in self.values:
            raise self.damaged(key, "is missing")
        try:
            raw = np.asarray(self.values[key])
            if raw.size and raw.dtype.kind not in ("biuf" if finite else "biufO"):
                raise TypeError
            array = raw.astype(float)
        except (TypeError, ValueError, OverflowError):
            raise self.damaged(key, "is not an array of numbers") from None
        if finite and not np.isfinite(array).all():
            raise self.damaged(key, "holds a number that is not finite")
        known = math.prod(length for length in shape if length >= 0)
        shape = tuple((array.size // known if known else 0) if length < 0 else length for length in shape)
        same = [length for length in array.shape if length != 1] == [length for length in shape if length != 1]
        if array.size != math.prod(shape) or (array.size and not same):
            raise self.damaged(key, f"has the shape {array.shape}, where the rest of the model needs {shape}")
        return np.ascontiguousarray(array).reshape(shape)

    def number(self, key: str) -> float:
        """One finite number that is not negative."""
        value = float(self.array(key))
        if value < 0:
            raise self.damaged(key, "is negative")
        return value

    def counts(self, key: str, *shape: int) -> Array:
        """Whole numbers of states or samples."""
        values = self.array(key, *shape)
        if ((values < 0) | (values > 1e9) | (values % 1 != 0)).any():
            raise self.damaged(key, "is not a count")
        return values.astype(int)

    def texts(self, key: str) -> list[str]:
        """A list of strings, which is empty if the file has none."""
        value = self.values.get(key, [])
        items = (
            value.ravel().tolist() if isinstance(value, np.ndarray) else [value] if isinstance(value, str) else value
        )
        if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
            raise self.damaged(key, "is not a list of strings")
        return items

    def names(self, key: str) -> tuple[str, ...]:
        """The names of the inputs or of the outputs."""
        names = self.texts(key)
        if not names or not all(names) or len({name.replace(".", "_") for name in names}) < len(names):
            raise self.damaged(key, "does not give each signal a name of its own")
        return tuple(names)

    def matrices(self, prefix: str, order: int, inputs: int, outputs: int) -> tuple[Array, Array, Array, Array]:
        """``A``, ``B``, ``C`` and ``D``."""
        return (
            self.array(f"{prefix}A", order, order),
            self.array(f"{prefix}B", order, inputs),
            self.array(f"{prefix}C", outputs, order),
            self.array(f"{prefix}D", outputs, inputs),
        )


def restore_system(stored: Fields) -> System:
    """The model's matrices and period. One that is not stated is ``true`` in JSON and NumPy, and -1 in MATLAB."""
    period = stored.array("dt")
    unstated = period == -1 or (period == 1 and np.asarray(stored.values["dt"]).dtype.kind in "bu")
    matrices = stored.matrices(
        "", int(stored.counts("order")), len(stored.names("inputs")), len(stored.names("outputs"))
    )
    return System(*matrices, dt=True if unstated else stored.number("dt"))


def restore_model(stored: Fields) -> Any:
    """The ``control.StateSpace``."""
    model = to_control(restore_system(stored), stored.names("inputs"), stored.names("outputs"))
    if "any_time_base" in stored.values:
        model.dt = None
    return model
