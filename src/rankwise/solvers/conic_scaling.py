"""Units for a CVXPY problem, since conic solvers mix absolute and relative tests.

Each variable gets a unit and each constraint a divisor. Sizes are measured by evaluating the expressions, which
overwrites the variables' values.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rankwise.results import Array

Units = dict[Any, float]
"""A size for each variable."""

# A slope comes from a difference over this share of the variables' sizes.
_DIFFERENCE = 1e-6
# The sizes among which a rule on a logarithm is searched for its scale.
_DECADES = 10.0 ** np.arange(-30, 31)


def dense(value: Any) -> Array:
    return np.array(value.toarray() if hasattr(value, "toarray") else value)


def largest(value: Any) -> float:
    """The largest finite magnitude."""
    sizes = np.abs(dense(value))
    return float(sizes.max(initial=0, where=np.isfinite(sizes)))


def assign(values: dict[Any, Any]) -> None:
    for variable, value in values.items():
        variable.save_value(value)


def generic(variable: Any) -> Array:
    """A value of order 1 that has the variable's structure, and nothing else special."""
    real, imaginary = np.random.default_rng(0).uniform(0.5, 1.5, size=(2, *variable.shape))
    if variable.ndim == 2:
        real = real + np.eye(*variable.shape)
    return dense(variable.project(real + 1j * imaginary if variable.is_complex() else real))


def inward(variable: Any) -> Array:
    """The direction that leads into the domain of most atoms: the identity for a square matrix, and else all ones."""
    square = variable.ndim == 2 and variable.shape[0] == variable.shape[1]
    return np.eye(variable.shape[0]) if square else np.ones(variable.shape)


def without_bounds(expression: Any, rules: Sequence[Any]) -> tuple[Any, list[Any], dict[Any, Any]]:
    """A variable's own bounds can't be rescaled, so they become rules on a twin. Also returns the twins."""
    import cvxpy as cp

    twins, limits = {}, []
    for variable in (each for part in (expression, *rules) for each in part.variables()):
        if variable.attributes["bounds"] is not None and variable not in twins:
            twin = twins[variable] = cp.Variable(variable.shape, **variable.attributes | {"bounds": None})
            for sign, bound in zip((1, -1), variable.bounds, strict=True):
                values = np.broadcast_to(dense(getattr(bound, "value", bound)), variable.shape).ravel()
                if (finite := np.isfinite(values)).any():
                    limits.append(sign * cp.vec(twin, "C")[finite] >= sign * values[finite])
    if not twins:
        return expression, list(rules), twins
    swaps = {id(variable): twin for variable, twin in twins.items()}
    rules = [rule.copy([side.tree_copy(dict(swaps)) for side in rule.args]) for rule in rules]
    return expression.tree_copy(dict(swaps)), [*rules, *limits], twins


def first_units(expression: Any, rules: Sequence[Any], variables: Sequence[Any]) -> Units:
    """How far each variable must move from zero to cancel ``expression``, or to meet a rule that zero breaks."""
    assign({variable: np.zeros(variable.shape) for variable in variables})
    demands = [(expression, largest(expression.value))]
    for rule in rules:
        if (missed := violation(rule)) == 0:
            continue
        if all(side.is_affine() for side in rule.args):
            demands += [(side, missed) for side in rule.args]
        elif size := _logarithmic_size(rule):
            demands += [(variable, size) for variable in rule.variables()]
        else:
            # Divided by its bound, a rule wants arguments of order 1, or else wants their offsets cancelled.
            bound = _constant_side(rule)
            parts = [part for side in rule.args for part in _affine_parts(_divided(side, bound or 1.0, {}))]
            demands += [(part, max(largest(part.value), float(bound > 0))) for part in parts]
    units = _reaches([([part], distance) for part, distance in demands], {})
    # The other variables need only keep up with those, in the rules that they share.
    groups = [[expression], *(rule.args for rule in rules)]
    while len(units) < len(variables) and (
        more := _reaches([(sides, _change(sides, units, 1.0)) for sides in groups], units)
    ):
        units |= more
    return dict.fromkeys(variables, max(units.values(), default=1.0)) | units


def _logarithmic_size(rule: Any) -> float:
    """The least size of its variables that meets a rule on a logarithm, whose bound is no scale; or else 0."""
    import cvxpy as cp

    if not {cp.log, cp.log_det} & {atom for side in rule.args for atom in side.atoms()}:
        return 0.0

    def is_met(size: float) -> bool:
        points = ({each: size * direction(each) for each in rule.variables()} for direction in (inward, generic))
        return any(violation_at(rule, point) == 0 for point in points)

    return float(next(filter(is_met, _DECADES), 0.0))


def _reaches(demands: Sequence[tuple[Sequence[Any], float]], settled: Units) -> Units:
    """For each variable that is not settled, the longest move that it takes to change some sides by their distance."""
    units: Units = {}
    for sides, distance in demands:
        for variable in (each for side in sides for each in side.variables() if each not in settled and distance > 0):
            if slope := _change(sides, {variable: 1.0}, distance):
                units[variable] = max(units.get(variable, 0.0), distance / slope)
    return units


def in_units(expression: Any, rules: Sequence[Any], units: Units) -> tuple[Any, list[Any]]:
    """The expression and the rules, each over its size. Each variable now counts multiples of its unit."""
    assign({variable: np.zeros(variable.shape) for variable in units})
    multiples = {id(variable): unit * variable for variable, unit in units.items()}

    def divisor(sides: Sequence[Any]) -> float:
        return max(*(largest(_value(side)) for side in sides), _change(sides, units, 1.0)) or 1.0

    scaled = []
    for rule in rules:
        by = (not all(side.is_affine() for side in rule.args) and _constant_side(rule)) or divisor(rule.args)
        scaled.append(rule.copy([_divided(side, by, multiples) for side in rule.args]))
    return _divided(expression, divisor([expression]), multiples), scaled


def sensitivity(sides: Sequence[Any], sizes: Units) -> float:
    """The size of the terms in ``sides`` at the variables' values, against which an error there is measured."""
    return max(*(largest(_value(side)) for side in sides), _change(sides, sizes, _DIFFERENCE))


def violation(rule: Any) -> float:
    """By how much the variables' values break ``rule``. It is NaN outside the domain of the rule's functions."""
    import cvxpy as cp

    try:
        with np.errstate(all="ignore"):
            if isinstance(rule, cp.constraints.PSD):  # CVXPY's own measure drops the imaginary part
                value = dense(rule.expr.value)
                return max(-float(np.linalg.eigvalsh(value + value.conj().T).min()) / 2, 0.0)
            amount = float(np.max(np.abs(dense(rule.residual))))
    except (ValueError, ArithmeticError, np.linalg.LinAlgError):
        return math.nan
    return amount if math.isfinite(amount) else math.nan


def violation_at(rule: Any, point: dict[Any, Array]) -> float:
    """The violation at another point. The variables keep their values."""
    before = {variable: variable.value for variable in point}
    assign(point)
    amount = violation(rule)
    assign(before)
    return amount


def _value(expression: Any) -> Array:
    try:
        with np.errstate(all="ignore"):
            return dense(expression.value)
    except (ValueError, ArithmeticError, np.linalg.LinAlgError):
        return np.array(np.nan)


def _change(sides: Sequence[Any], sizes: Units, share: float) -> float:
    """How much the sides change, for each ``share`` of their ``sizes`` that the variables move."""
    before = [_value(side) for side in sides]
    point = {variable: variable.value for side in sides for variable in side.variables() if variable in sizes}
    assign({variable: value + share * sizes[variable] * generic(variable) for variable, value in point.items()})
    with np.errstate(all="ignore"):
        change = max(largest(_value(side) - old) for side, old in zip(sides, before, strict=True))
    assign(point)
    return change / share


def _constant_side(rule: Any) -> float:
    return max((largest(side.value) for side in rule.args if side.is_constant()), default=0.0)


def _affine_parts(expression: Any) -> Iterator[Any]:
    if expression.is_affine():
        yield expression
    else:
        for argument in expression.args:
            yield from _affine_parts(argument)


def _divided(expression: Any, by: float, multiples: dict[int, Any]) -> Any:
    """``expression / by``, with the divisor moved inside each homogeneous function.

    Left outside, it would leave the solver's own variable for a sum of squares as large as before.
    """
    import cvxpy as cp

    if type(expression) in (cp.log, cp.log_det) and not expression.is_constant() and expression.args[0].is_affine():
        # log(s x) = log(x) + log(s), once for each eigenvalue of a matrix.
        argument = expression.args[0].tree_copy(dict(multiples))
        size = max(largest(_value(argument)), _change([argument], dict.fromkeys(argument.variables(), 1.0), 1.0)) or 1.0
        count = argument.shape[0] if isinstance(expression, cp.log_det) else 1
        return (expression.copy([argument / size]) + count * math.log(size)) / by
    if not expression.is_affine():
        arguments, inner, varying = list(expression.args), by, []
        for index, argument in enumerate(arguments):
            size = largest(argument.value) if argument.is_constant() else 0.0
            if size and (degree := _degree(expression, [index])):
                arguments[index], inner = cp.Constant(argument.value / size), inner / size**degree
            else:
                varying.append(index)
        if degree := _degree(expression, varying):
            for index in varying:
                arguments[index] = _divided(arguments[index], inner ** (1 / degree), multiples)
            return expression.copy(arguments)
    return expression.tree_copy(dict(multiples)) / by


def _degree(atom: Any, chosen: list[int]) -> float:
    """The degree to which ``atom`` is homogeneous in the chosen arguments together, or 0 if it is not."""
    rng = np.random.default_rng(0)

    def probe(argument: Any) -> Array:
        """Positive, and positive definite if it is square: a point in the domain of every homogeneous atom."""
        value = np.asarray(rng.uniform(0.5, 1.5, argument.shape))
        return value @ value.T + np.eye(len(value)) if value.ndim == 2 and len(value) == value.shape[1] else value

    point = [dense(argument.value) if argument.is_constant() else probe(argument) for argument in atom.args]
    degrees = []
    try:
        with np.errstate(all="ignore"):
            for gain in (2.0**-30, 2.0**30, 2.0):
                moved = [gain * value if index in chosen else value for index, value in enumerate(point)]
                before, after = dense(atom.numeric(point)), dense(atom.numeric(moved))
                counted = (before != 0) | (after != 0)
                degrees += list(np.log2(np.real(after[counted] / before[counted])) / math.log2(gain))
    except (ValueError, ArithmeticError, np.linalg.LinAlgError):
        return 0.0
    return float(degrees[0]) if degrees and np.isfinite(degrees).all() and np.ptp(degrees) < 1e-9 else 0.0
