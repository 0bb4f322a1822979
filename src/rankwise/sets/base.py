"""What every set offers, and how several sets combine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from rankwise.checks import as_array, as_number
from rankwise.errors import InputError
from rankwise.norms.scaling import safe_norm
from rankwise.results import Array
from rankwise.sets.common_point import dykstra
from rankwise.sets.entry_rules import EntryRule, merge
from rankwise.sets.projection import Projection, Shape, as_image


class ConvexSet(ABC):
    """A closed convex set of real or complex matrices. ``first & second`` is an intersection."""

    # Whether complex numbers define the set, and whether its matrices all equal their conjugate transpose.
    _is_complex = False
    _is_hermitian = False

    @abstractmethod
    def projector(self, shape: Shape, unit: float = 1.0) -> Projection:
        """The projection for matrices of ``shape`` that are measured in multiples of ``unit``, as solvers use it."""

    def project(self, matrix: Any) -> Array:
        """The matrix of the set that is nearest to ``matrix`` in the Frobenius norm."""
        array = as_member(matrix, as_sets(self))
        return self.projector(array.shape)(array)

    def contains(self, matrix: Any, *, tol: float = 1e-6) -> bool:
        """Whether the distance to the set is at most ``tol`` times the norm of ``matrix``."""
        array = as_member(matrix, as_sets(self))
        return safe_norm(array - self.project(array)) <= as_number(tol, "tol", least=0) * safe_norm(array)

    def __and__(self, other: "ConvexSet") -> "ConvexSet":
        return Intersection(self, other)

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class Entrywise(ConvexSet):
    """A set given by bounds on the entries, and by groups of entries that are equal."""

    @abstractmethod
    def _rule(self, shape: Shape) -> EntryRule: ...

    def projector(self, shape: Shape, unit: float = 1.0) -> Projection:
        return merge([self._rule(shape)], shape, unit)


class Custom(ConvexSet):
    """The closed convex set on which ``project(matrix)`` projects.

    Lower bounds rest on this being the exact, nearest-point projection on a convex set.
    """

    def __init__(self, project: Callable[[Array], Any]) -> None:
        if not callable(project):
            raise InputError(f"project must be a function from a matrix to its projection, not {project!r:.60}.")
        self._project = project

    def projector(self, shape: Shape, unit: float = 1.0) -> Projection:
        return lambda matrix: as_image(self._project(matrix * unit), matrix, "The projection's result") / unit


class Intersection(ConvexSet):
    """The matrices that lie in every one of ``sets``."""

    def __init__(self, *sets: ConvexSet) -> None:
        self._members: list[ConvexSet] = as_sets(sets)

    def projector(self, shape: Shape, unit: float = 1.0) -> Projection:
        parts_for = cache(partial(projections, self._members, shape, unit))

        def project(matrix: Array) -> Array:
            parts = parts_for(matrix.dtype.kind == "c")
            return parts[0](matrix) if len(parts) == 1 else dykstra(parts, matrix)

        return project

    def __repr__(self) -> str:
        return f"Intersection({', '.join(map(repr, self._members))})"


def as_sets(constraints: Any) -> list[ConvexSet]:
    """A flat list of sets, from ``None``, a set, a projection or several of these."""
    if constraints is None:
        return []
    if isinstance(constraints, Intersection):
        return list(constraints._members)
    if isinstance(constraints, ConvexSet):
        return [constraints]
    if isinstance(constraints, type):
        raise InputError(f"constraints holds the class {constraints.__name__}; call it: {constraints.__name__}().")
    if callable(constraints):
        return [Custom(constraints)]
    if isinstance(constraints, str | np.ndarray) or not isinstance(constraints, Iterable):
        raise InputError(f"constraints must be sets such as rankwise.sets.Nonnegative(), not {constraints!r:.60}.")
    return [member for constraint in constraints for member in as_sets(constraint)]


def as_member(matrix: Any, sets: Sequence[ConvexSet]) -> Array:
    """A checked copy of ``matrix``, which is complex if it or any of the sets is."""
    array = as_array(matrix, "matrix", ndim=2, complex_ok=True)
    is_complex = any(member._is_complex for member in sets) or (array.dtype.kind == "c" and array.imag.any())
    return array.astype(complex, copy=False) if is_complex else np.ascontiguousarray(array.real)


def projections(
    sets: Sequence[ConvexSet], shape: Shape, unit: float = 1.0, is_complex: bool = False
) -> list[Projection]:
    """As few exact projections as describe the intersection. The one that fixes single entries comes last."""
    rules = [member._rule(shape) for member in sets if isinstance(member, Entrywise)]
    parts = [member.projector(shape, unit) for member in sets if not isinstance(member, Entrywise)]
    if rules and not is_complex and any(member._is_hermitian for member in sets):
        # Symmetry is implied. Stating it lets the rules find contradictions, or makes them needless.
        rules = [] if all(rule.symmetric for rule in rules) else [*rules, EntryRule(symmetric=True)]
    return [*parts, merge(rules, shape, unit)] if rules else parts
