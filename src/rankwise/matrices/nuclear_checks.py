"""The arguments of ``minimize_nuclear_norm``, checked and brought to real, well-scaled form."""

from typing import Any

import numpy as np
from scipy import sparse

from rankwise.checks import as_array
from rankwise.errors import InfeasibleError, InputError
from rankwise.matrices.nuclear_problem import NuclearProblem
from rankwise.operators.base import Operator
from rankwise.operators.basis import MatrixBasis
from rankwise.operators.real_form import RealForm, real_form
from rankwise.results import Array
from rankwise.solvers.nuclear.interior_point.approximation import Constraints

# Asymmetry or a negative eigenvalue of Q below this share of its size is rounding error.
_ROUNDING = 1e-10


def checked_problem(
    basis: Any, offset: Any, quadratic: Any, center: Any, bounds: Any, inequalities: Any, equalities: Any
) -> NuclearProblem:
    offset = None if offset is None else as_array(offset, "offset", ndim=2, complex_ok=True)
    operator, scale, doubled = _operator(basis, offset is not None and np.iscomplexobj(offset))
    shape = tuple(side // (1 + doubled) for side in operator.output_shape)
    if offset is not None and offset.shape != shape:
        raise InputError(f"offset has shape {offset.shape}; the basis matrices have {shape}.")
    offset = np.zeros(shape) if offset is None else offset
    lower, upper = (
        _entries(sign * np.inf if side is None else side, "bounds", operator.input_shape, infinite=True)
        for sign, side in zip(
            (-1, 1), _pair((None, None) if bounds is None else bounds, "bounds", "(lower, upper)"), strict=True
        )
    )
    if (crossed := (lower > upper) | np.isposinf(lower) | np.isneginf(upper)).any():
        index = int(np.argmax(crossed))
        raise InfeasibleError(f"bounds leave no room for x[{index}]: {lower[index]:g} to {upper[index]:g}; widen them.")
    if center is not None and quadratic is None:
        raise InputError("center was given without quadratic; pass the weight of the distance from it.")
    curvature = _quadratic(quadratic, operator.input_shape)
    with np.errstate(over="ignore"):
        curvature = curvature * scale * (scale if curvature.ndim == 1 else scale[:, None])
        middle = _entries(0.0 if center is None else center, "center", operator.input_shape) / scale
    if not (np.isfinite(curvature).all() and np.isfinite(middle).all()):
        raise InputError("quadratic or center overflows at the scale of the basis; rescale x.")
    return NuclearProblem(
        operator,
        real_form(offset) if doubled else offset,
        curvature,
        middle,
        lower / scale,
        upper / scale,
        _linear(inequalities, "inequalities", scale),
        _linear(equalities, "equalities", scale),
        scale,
        doubled,
    )


def has_imaginary_part(*values: Any) -> bool:
    """Whether any of these arrays, or of the arrays in these pairs, is not real. Other faults are found later."""
    for value in values:
        try:
            if np.iscomplexobj(array := np.asarray(value)) and array.imag.any():
                return True
        except (TypeError, ValueError):
            if isinstance(value, tuple | list) and has_imaginary_part(*value):
                return True
    return False


def checked_complex_problem(
    basis: Any, offset: Any, quadratic: Any, center: Any, equalities: Any
) -> tuple[NuclearProblem, tuple[int, ...]]:
    """The problem in the real and the imaginary parts of a complex ``x``, and the shape of ``x``."""
    if isinstance(basis, Operator):
        parted: Any = RealForm(basis)
        shape = basis.input_shape
    else:
        several = isinstance(basis, list | tuple) and any(sparse.issparse(each) for each in basis)
        dense = [as_array(each, "basis", complex_ok=True) for each in basis] if several else basis
        stack = as_array(dense, "basis", ndim=3, complex_ok=True)
        shape, parted = (len(stack),), np.concatenate([stack, 1j * stack])
    size = int(np.prod(shape))

    if center is not None:
        middle = _entries(center, "center", shape, complex_ok=True)
        center = np.append(middle.real, middle.imag)
    if quadratic is not None:
        array = as_array(quadratic, "quadratic", complex_ok=True)
        square = array.shape == (size, size) and size > 1
        quadratic = 2 * real_form(array) if square else np.tile(_quadratic(array, shape), 2)
    if equalities is not None:
        rows, values = _linear(equalities, "equalities", np.ones(size), complex_ok=True)
        equalities = 2 * real_form(rows), np.append(values.real, values.imag)
    return checked_problem(parted, offset, quadratic, center, None, None, equalities), shape


def _operator(basis: Any, doubled: bool) -> tuple[Operator, Array, bool]:
    """Stored matrices are each scaled by a power of two, to a largest entry of about one."""
    if isinstance(basis, Operator):
        if isinstance(basis, RealForm) or not doubled:
            return basis, np.ones(int(np.prod(basis.input_shape))), isinstance(basis, RealForm)
        basis = basis.basis()
    if isinstance(basis, list | tuple) and any(sparse.issparse(each) for each in basis):
        parts = [each if sparse.issparse(each) else as_array(each, "basis", ndim=2, complex_ok=True) for each in basis]
        shape = parts[0].shape
        if len(shape) != 2 or 0 in shape or any(part.shape != shape for part in parts):
            raise InputError("The matrices of basis differ in shape or are empty; give them all one shape.")
        if not doubled and not any(np.iscomplexobj(part) for part in parts):
            flat = sparse.csr_array(sparse.vstack([sparse.coo_array(part).reshape((1, -1)) for part in parts]))
            flat.data = as_array(flat.data, "basis", empty_ok=True)
            scale = _reciprocal_units(abs(flat).max(axis=1).toarray().ravel())
            return MatrixBasis(sparse.diags_array(scale) @ flat, shape), scale, False
        basis = [as_array(part, "basis", complex_ok=True) for part in parts]
    stack = as_array(basis, "basis", ndim=3, complex_ok=True)
    doubled = doubled or np.iscomplexobj(stack)
    stack = real_form(stack) if doubled else stack
    scale = _reciprocal_units(np.maximum(stack.max(axis=(1, 2)), -stack.min(axis=(1, 2))))
    stack *= scale[:, None, None]
    return MatrixBasis(stack), scale, doubled


def _reciprocal_units(peaks: Array) -> Array:
    exponents = np.frexp(np.where(peaks > 0, peaks, peaks.max()))[1]
    return np.asarray(np.ldexp(1.0, np.minimum(-exponents, np.finfo(float).maxexp - 1)))


def _pair(value: Any, name: str, form: str) -> Any:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"{name} must be a pair {form}.")
    return value


def _entries(value: Any, name: str, shape: tuple[int, ...], **allowed: Any) -> Array:
    """One number for each unknown, from a scalar, a flat array or an array shaped like ``x``."""
    array = as_array(value, name, **allowed)
    size = int(np.prod(shape))
    if array.shape not in ((), (size,), shape):
        raise InputError(f"{name} has shape {array.shape}; pass one number, or shape {shape}.")
    return np.broadcast_to(array.ravel(), size).copy()


def _quadratic(value: Any, shape: tuple[int, ...]) -> Array:
    array, size = as_array(0.0 if value is None else value, "quadratic"), int(np.prod(shape))
    if array.shape != (size, size) or size == 1:
        array = _entries(array.ravel() if array.size == size else array, "quadratic", shape)
        if array.min() < 0:
            raise InputError(f"quadratic holds {array.min():g}; weights must be 0 or more.")
        return array
    margin = _ROUNDING * np.abs(array).max()
    if np.abs(array - array.T).max() > margin or np.linalg.eigvalsh(array)[0] < -margin * size:
        raise InputError("quadratic is not symmetric positive semidefinite; the problem must be convex.")
    return (array + array.T) / 2 if np.count_nonzero(array) > np.count_nonzero(np.diag(array)) else np.diag(array)


def _linear(value: Any, name: str, scale: Array, *, complex_ok: bool = False) -> Constraints:
    if value is None:
        return np.zeros((0, len(scale))), np.zeros(0)
    rows, limits = _pair(value, name, "(matrix, vector)")
    rows = np.atleast_2d(as_array(rows, f"The matrix of {name}", ndim=(1, 2), empty_ok=True, complex_ok=complex_ok))
    limits = np.atleast_1d(as_array(limits, f"The vector of {name}", ndim=(0, 1), empty_ok=True, complex_ok=complex_ok))
    if rows.shape != (len(limits), len(scale)):
        raise InputError(f"The matrix of {name} has shape {rows.shape}; it must be {(len(limits), len(scale))}.")
    return rows * scale, limits
