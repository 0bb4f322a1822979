"""The checks on the arguments of ``denoise``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rankwise.checks import as_array, as_integer, memory_limit, require_memory
from rankwise.errors import InputError
from rankwise.measurements import Measurements, is_several
from rankwise.operators.projected import ProjectedHankel
from rankwise.realization.complex_signals import real_form
from rankwise.realization.hankel_problem import hankel_operator
from rankwise.results import Array
from rankwise.solvers.nuclear.solve import WORKING_MATRICES

# Enough for orders up to about 15 from one output, and cheap.
DEFAULT_BLOCK_ROWS = 30
# H(u), its orthonormal basis, and the same for twice as many shifts, with the temporaries of a QR factorisation.
_INPUT_MATRICES = 9
# Relative to its diagonal, a weight matrix may be this far from symmetric, and must be this far from singular.
_MATRIX_TOL = 1e-10


def channel_warnings(data: Measurements, noisy_inputs: bool) -> tuple[str, ...]:
    """Refuse channels that can't be used, and describe those that add nothing."""
    y, u = np.vstack(data.y), np.vstack(data.u)
    if noisy_inputs and not u.size:
        raise InputError("noisy_inputs is set but u is None; pass the inputs.")
    if not noisy_inputs and np.isnan(u).any():
        raise InputError("u has missing values; fill them, split the record there, or pass noisy_inputs=True.")
    remarks, seen = [], dict[bytes, str]()
    for name, channel in zip((*data.inputs, *data.outputs), (*u.T, *y.T), strict=True):
        present = channel[~np.isnan(channel)]
        if not present.size:
            raise InputError(f"Channel {name!r:.60} has no value that is not NaN; drop it.")
        if present.min() == present.max():
            remarks.append(f"Channel {name!r} is constant, so it says nothing about the dynamics.")
        elif (key := channel.tobytes()) in seen:
            remarks.append(f"Channel {name!r} repeats {seen[key]!r}, so it adds no information.")
        else:
            seen[key] = name
    return tuple(remarks)


def as_block_rows(value: Any, data: Measurements) -> int:
    """``value``, or by default the most for which ``H(x) P`` is no taller than wide."""
    lengths, outputs, inputs = [len(y) for y in data.y], len(data.outputs), len(data.inputs)
    if value is None:
        square = (sum(lengths) + len(lengths)) // (outputs + inputs + len(lengths))
        value = max(min(square, DEFAULT_BLOCK_ROWS, min(lengths)), 1)
    block_rows = as_integer(value, "block_rows", least=1)
    if block_rows > min(lengths):
        where = "y has" if len(lengths) == 1 else "The shortest experiment has"
        raise InputError(f"{where} {min(lengths)} samples, too few for block_rows={block_rows}; lower block_rows.")
    return block_rows


def require_room(data: Measurements, block_rows: int, noisy_inputs: bool) -> None:
    """Refuse a problem that the inputs leave nothing of, or that does not fit in memory."""
    samples, outputs, inputs = sum(map(len, data.y)), len(data.outputs), len(data.inputs)
    per_row = WORKING_MATRICES * outputs + (WORKING_MATRICES if noisy_inputs else _INPUT_MATRICES) * inputs
    # The real form of a complex matrix has twice the rows and twice the columns.
    copies = 1 + np.iscomplexobj(data.y[0])
    per_row *= copies**2
    fitting = int(memory_limit() / (8 * per_row * samples))
    remedy = f"use block_rows={fitting} or less" if fitting else "use a shorter record"
    columns = samples - len(data.y) * (block_rows - 1)
    require_memory(8 * per_row * block_rows * columns, "Denoising this record", remedy)
    if noisy_inputs or columns > inputs * block_rows:
        return
    # Steps and repeated channels span less than their count, so here the rank decides.
    operator = hankel_operator(real_form(data.y), real_form(data.u), block_rows)
    if isinstance(operator, ProjectedHankel) and len(operator.row_space) == copies * columns:
        most = (samples + len(data.y) - 1) // (inputs + len(data.y))
        remedy = f"use block_rows={most} or less, or a longer record" if most else "use a longer record"
        raise InputError(
            f"{samples} samples are too few for block_rows={block_rows}: the inputs explain any output; {remedy}."
        )


def as_sample_weights(value: Any, signals: Sequence[Array]) -> Array:
    """Weights for the joined experiments: ``(samples, channels)``, or ``(samples, channels, channels)``."""
    parts = []
    for weights, signal in zip(_per_experiment(value, "sample_weights", signals), signals, strict=True):
        samples, channels = signal.shape
        shape = (samples, channels, channels) if weights.ndim == 3 else signal.shape
        shaped = weights.reshape(-1, 1) if weights.ndim < 2 else weights
        if shaped.ndim > 3 or len(shaped) not in (1, samples) or shaped.shape[1:] not in ((1,), shape[1:]):
            raise InputError(
                f"sample_weights has shape {weights.shape}; pass ({samples},), (1, {channels}), "
                f"({samples}, {channels}) or ({samples}, {channels}, {channels})."
            )
        parts.append(np.broadcast_to(shaped, shape))
    if len({part.ndim for part in parts}) > 1:
        raise InputError("sample_weights has matrices for some experiments only; give them for all or for none.")
    joined = np.concatenate(parts)
    diagonal = np.einsum("tii->ti", joined) if joined.ndim == 3 else joined
    if diagonal.min() < 0:
        raise InputError(f"sample_weights holds {diagonal.min():g}; a weight must be zero or more.")
    if not diagonal[~np.isnan(np.vstack(signals))].any():
        raise InputError("sample_weights is zero wherever there is data; give some sample a positive weight.")
    if joined.ndim == 3:
        _require_definite(joined, diagonal)
    return joined


def as_error_bounds(value: Any, signals: Sequence[Array]) -> Array:
    """One radius for each sample of the joined experiments."""
    parts = []
    for bounds, signal in zip(_per_experiment(value, "error_bound", signals), signals, strict=True):
        if bounds.shape not in ((), (len(signal),)):
            raise InputError(f"error_bound has shape {bounds.shape}; pass a number or {len(signal)} of them.")
        if bounds.min() < 0:
            raise InputError(f"error_bound holds {bounds.min():g}; a bound must be zero or more.")
        parts.append(np.broadcast_to(bounds, len(signal)))
    return np.concatenate(parts)


def _per_experiment(value: Any, name: str, signals: Sequence[Array]) -> list[Array]:
    if not is_several(value):
        return [as_array(value, name)] * len(signals)
    if len(value) != len(signals):
        raise InputError(f"{name} holds {len(value)} arrays and y {len(signals)} experiments; pass one for each.")
    return [as_array(part, f"{name}[{index}]") for index, part in enumerate(value)]


def _require_definite(matrices: Array, diagonal: Array) -> None:
    free = diagonal == 0
    roots = np.sqrt(np.where(free, 1.0, diagonal))
    unit = matrices / roots[:, :, None] / roots[:, None]
    bad = np.abs(unit - unit.swapaxes(1, 2)).max(axis=(1, 2)) > _MATRIX_TOL
    bad |= (matrices * free[:, :, None]).any(axis=(1, 2))
    bad |= np.linalg.eigvalsh(unit + free[:, :, None] * np.eye(free.shape[1]))[:, 0] < _MATRIX_TOL
    if bad.any():
        raise InputError(
            f"sample_weights[{bad.argmax()}] is not symmetric and positive definite; "
            "pass such a matrix, with a row and a column of zeros for a channel to ignore."
        )
