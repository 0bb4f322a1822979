"""The oscillating modes of a model: frequency, damping ratio and shape, with standard errors."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rankwise.identification.estimation.significance import critical
from rankwise.identification.result.uncertainty import split
from rankwise.lti.system import System
from rankwise.results import Array, Result


@dataclass(frozen=True, eq=False, repr=False)
class Modes(Result):
    """A table with a row for each mode, lowest first. ``len`` counts them, and ``str`` prints the table.

    Attributes:
        frequency: The natural frequencies in hertz.
        damping: The damping ratios.
        shape: The complex shapes, ``(modes, outputs)``, in the outputs' units, over the largest entry.
        frequency_error: The standard error of ``frequency``.
        damping_error: That of ``damping``.
        shape_error: That of ``shape``.
        outputs: The names of the columns of ``shape``.
    """

    frequency: Array
    damping: Array
    shape: Array
    frequency_error: Array = field(repr=False)
    damping_error: Array = field(repr=False)
    shape_error: Array = field(repr=False)
    outputs: tuple[str, ...] = field(repr=False)

    def __len__(self) -> int:
        return len(self.frequency)

    @property
    def frame(self) -> Any:
        """The same as a pandas DataFrame."""
        import pandas as pd

        columns = {name: getattr(self, name) for name in ("frequency", "frequency_error", "damping", "damping_error")}
        return pd.DataFrame(
            columns | {f"shape {name}": row for name, row in zip(self.outputs, self.shape.T, strict=True)}
        )

    def __str__(self) -> str:
        return str(self.frame.to_string(float_format="{:.4g}".format)) if len(self) else "No oscillating modes."


def modes_of(core: System, deviations: Array, outputs: tuple[str, ...]) -> Modes:
    """The complex poles whose oscillation, and whose effect on the outputs, differ significantly from none."""
    poles, right = np.linalg.eig(core.A)
    left = np.linalg.pinv(right)
    da, db, dc, _ = split(deviations, core.order)
    coupling, rows = left @ da @ right, []
    for k in np.flatnonzero(poles.imag > 0):
        gaps = np.where(np.arange(len(poles)) == k, np.inf, poles[k] - poles + 1e-300)
        rate, changes = np.log(poles[k]) / core.dt, coupling[:, k, k] / poles[k] / core.dt
        shape, moved = core.C @ right[:, k], dc @ right[:, k] + coupling[:, :, k] / gaps @ (core.C @ right).T
        drive, pushed = left[k] @ core.B, left[k] @ db + coupling[:, k] / gaps @ (left @ core.B)
        largest = int(np.argmax(np.abs(shape)))
        if not shape[largest]:
            continue
        # The residues of the largest output, which no choice of the states changes.
        residue = np.abs(pushed + moved[:, [largest]] / shape[largest] * drive)
        excited = not drive.size or (np.abs(drive) ** 2 > critical(2) / 2 * np.sum(residue**2, axis=0)).any()
        if excited and rate.imag**2 > critical(1) * np.sum(changes.imag**2):
            relative, damping = changes / rate, -rate.real / abs(rate)
            moved = (moved - moved[:, [largest]] * shape / shape[largest]) / shape[largest]
            errors = np.linalg.norm(relative.real) * abs(rate), np.linalg.norm(relative.imag) * np.sqrt(1 - damping**2)
            rows.append((abs(rate), damping, shape / shape[largest], *errors, np.linalg.norm(moved, axis=0)))
    rows.sort(key=lambda row: row[0])
    rate, damping, shape, rate_error, damping_error, shape_error = (
        np.array([row[k] for row in rows]) for k in range(6)
    )
    shape, shape_error = (part.reshape(len(rows), len(outputs)) for part in (shape.astype(complex), shape_error))
    return Modes(rate / (2 * np.pi), damping, shape, rate_error / (2 * np.pi), damping_error, shape_error, outputs)
