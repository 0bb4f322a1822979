"""The arguments of ``minimize_nuclear_norm``, checked and brought to real, well-scaled form."""

from typing import Any

import numpy as np
from scipy import sparse

from rankwise.checks import as_array
from rankwise.errors import InfeasibleError, InputError
from rankwise.matrices.nuclear_problem import NuclearProblem
from rankwise.operators.base import Operator
from rankwise.operators.basis import MatrixBasis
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
        _entries(sign * np.inf if side is None else side, "bounds", operator, infinite=True)
        for sign, side in zip(
            (-1, 1), _pair((None, None) if bounds is None else bounds, "bounds", "(lower, upper)"), strict=True
        )
    )
    if (crossed := (lower > upper) | np.isposinf(lower) | np.isneginf(upper)).any():
        index = int(np.argmax(crossed))
        raise InfeasibleError(f"bounds leave no room for x[{index}]: {lower[index]:g} to {upper[index]:g}; widen them.")
    if center is not None and quadratic is None:
        raise InputError("center was given without quadratic; pass the weight of the distance from it.")
    curvature = _quadratic(quadratic, operator)
    with np.errstate(over="ignore"):
        curvature = curvature * scale * (scale if curvature.ndim == 1 else scale[:, None])
        middle = _entries(0.0 if center is None else center, "center", operator) / scale
    if not (np.isfinite(curvature).all() and np.isfinite(middle).all()):
        raise InputError("quadratic or center overflows at the scale of the basis; rescale x.")
    return NuclearProblem(
        operator,
        _real_form(offset) if doubled else offset,
        curvature,
        middle,
        lower / scale,
        upper / scale,
        _linear(inequalities, "inequalities", scale),
        _linear(equalities, "equalities", scale),
        scale,
        doubled,
    )


def _real_form(matrices: Array) -> Array:
    return np.asarray(np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]]) / 2)


def _operator(basis: Any, doubled: bool) -> tuple[Operator, Array, bool]:
    """Stored matrices are each scaled by a power of two, to a largest entry of about one."""
    if isinstance(basis, Operator):
        if not doubled:
            return basis, np.ones(int(np.prod(basis.input_shape))), False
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
    stack = _real_form(stack) if doubled else stack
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


def _entries(value: Any, name: str, operator: Operator, *, infinite: bool = False) -> Array:
    """One number for each unknown, from a scalar, a flat array or an array shaped like ``x``."""
    array = as_array(value, name, infinite=infinite)
    size = int(np.prod(operator.input_shape))
    if array.shape not in ((), (size,), operator.input_shape):
        raise InputError(f"{name} has shape {array.shape}; pass one number, or shape {operator.input_shape}.")
    return np.broadcast_to(array.ravel(), size).copy()


def _quadratic(value: Any, operator: Operator) -> Array:
    array, size = as_array(0.0 if value is None else value, "quadratic"), int(np.prod(operator.input_shape))
    if array.shape != (size, size) or size == 1:
        array = _entries(array.ravel() if array.size == size else array, "quadratic", operator)
        if array.min() < 0:
            raise InputError(f"quadratic holds {array.min():g}; weights must be 0 or more.")
        return array
    margin = _ROUNDING * np.abs(array).max()
    if np.abs(array - array.T).max() > margin or np.linalg.eigvalsh(array)[0] < -margin * size:
        raise InputError("quadratic is not symmetric positive semidefinite; the problem must be convex.")
    return (array + array.T) / 2 if np.count_nonzero(array) > np.count_nonzero(np.diag(array)) else np.diag(array)


def _linear(value: Any, name: str, scale: Array) -> Constraints:
    if value is None:
        return np.zeros((0, len(scale))), np.zeros(0)
    rows, limits = _pair(value, name, "(matrix, vector)")
    rows = np.atleast_2d(as_array(rows, f"The matrix of {name}", ndim=(1, 2), empty_ok=True))
    limits = np.atleast_1d(as_array(limits, f"The vector of {name}", ndim=(0, 1), empty_ok=True))
    if rows.shape != (len(limits), len(scale)):
        raise InputError(f"The matrix of {name} has shape {rows.shape}; it must be {(len(limits), len(scale))}.")
    return rows * scale, limits
