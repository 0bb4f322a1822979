"""Complex records as real ones, so that the real solvers take them unchanged.

A complex experiment ``z`` becomes two real ones, ``[Re z, Im z]`` and the same for ``j z``. Their Hankel matrices side
by side are the real form of the complex matrix, up to the order of the rows, and have each singular value twice.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rankwise.measurements import Measurements, as_measurements, is_several
from rankwise.results import Array


def as_record(y: Any, u: Any) -> Measurements:
    """As ``as_measurements``, but every array is complex if any value has an imaginary part."""
    if not any(_is_complex(part) for value in (y, u) for part in (value if is_several(value) else [value])):
        return as_measurements(y, u)
    real, imaginary = (as_measurements(_part(y, take), _part(u, take)) for take in (np.real, np.imag))
    if not any(np.nan_to_num(part).any() for part in (*imaginary.y, *imaginary.u)):
        return real
    return real._replace(y=_joined(real.y, imaginary.y), u=_joined(real.u, imaginary.u))


def real_form(experiments: Sequence[Array]) -> list[Array]:
    """Twice the experiments, of twice the channels. Real experiments are left as they are."""
    if not np.iscomplexobj(experiments[0]):
        return list(experiments)
    return [np.hstack([z.real, z.imag]) for z in (*experiments, *(1j * z for z in experiments))]


def complex_form(joined: Array) -> Array:
    """The joined complex experiments whose real form is nearest to the joined real ones."""
    plain, turned = (real + 1j * imaginary for real, imaginary in (np.hsplit(half, 2) for half in np.vsplit(joined, 2)))
    return np.asarray((plain - 1j * turned) / 2)


def complex_matrix(matrix: Array, block_rows: int) -> Array:
    """The complex block Hankel matrix, from that of the real form."""
    columns = matrix.shape[1] // 2
    blocks = matrix[:, :columns].reshape(block_rows, 2, -1, columns)
    return np.asarray(blocks[:, 0] + 1j * blocks[:, 1]).reshape(-1, columns)


def real_form_weights(weights: Array | float) -> Array | float:
    """The weights of the joined complex experiments, for both parts of each value in both copies."""
    if not isinstance(weights, np.ndarray):
        return weights
    return np.tile(weights, (2, 2)) if weights.ndim == 2 else np.kron(np.eye(2), np.concatenate([weights] * 2))


def _joined(real: Sequence[Array], imaginary: Sequence[Array]) -> tuple[Array, ...]:
    """A value that lacks one part lacks both."""
    values = (a + 1j * b for a, b in zip(real, imaginary, strict=True))
    return tuple(np.where(np.isnan(z), complex(np.nan, np.nan), z) for z in values)


def _is_complex(value: Any) -> bool:
    try:
        return bool(np.iscomplexobj(np.asarray(value)))
    except (TypeError, ValueError):
        return False  # as_measurements names the fault


def _part(value: Any, take: Callable[[Any], Any]) -> Any:
    """The real or imaginary parts, in the same kind of container."""
    if is_several(value):
        return [_part(each, take) for each in value]
    if hasattr(value, "columns"):
        return value.apply(_part, args=(take,))
    if hasattr(value, "iloc"):
        return type(value)(take(value.to_numpy()), index=value.index, name=value.name)
    try:
        return None if value is None else take(value)
    except (TypeError, ValueError):
        return value
