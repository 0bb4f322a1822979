"""Projections as plain functions, and the checks on shapes that they share."""

from collections.abc import Callable
from typing import Any

from rankwise.checks import as_array
from rankwise.errors import InputError
from rankwise.norms.scaling import binary_unit
from rankwise.results import Array

Projection = Callable[[Array], Array]
"""Maps a matrix to the nearest one in a set. It checks nothing, and leaves its argument as it was."""

Shape = tuple[int, ...]


def as_image(value: Any, argument: Array, name: str) -> Array:
    """What a user's function made of ``argument``: a finite matrix of its shape, and complex only if that is."""
    array = as_array(value, name, complex_ok=argument.dtype.kind == "c").astype(argument.dtype, copy=False)
    require_shape(array.shape, argument.shape, name)
    return array


def require_shape(given: Shape, shape: Shape, name: str) -> None:
    if given != shape:
        raise InputError(f"{name} has shape {given}, but the matrix has {shape}; give them the same shape.")


def require_square(shape: Shape, name: str) -> None:
    if shape[0] != shape[1]:
        raise InputError(f"{name} needs a square matrix, but this one has shape {shape}; drop that constraint.")


def at_unit_scale(project: Projection) -> Projection:
    """A cone's projection, made safe from overflow."""

    def scaled(matrix: Array) -> Array:
        unit = binary_unit(matrix)
        return unit * project(matrix / unit)

    return scaled
