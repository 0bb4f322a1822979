"""Bounds on entries and ties between them. Any number of these rules have one exact projection."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankwise.errors import InfeasibleError
from rankwise.results import Array
from rankwise.sets.projection import Projection, Shape

# Bounds that cross by this little, relative to their size, are equal values that were rounded differently.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class EntryRule:
    """Each real part is within the bounds, and an entry that has a finite bound has the ``imaginary`` part given.

    Entries are equal if they share a label in ``groups``, which counts from 0 without gaps, or if they mirror each
    other in a ``symmetric`` matrix.
    """

    lower: Any = -np.inf
    upper: Any = np.inf
    imaginary: Any = 0.0
    groups: Array | None = None
    symmetric: bool = False


@dataclass(frozen=True)
class Clip:
    """The projection on a box, whose fields are those of an ``EntryRule``."""

    lower: Array
    upper: Array
    imaginary: Any = 0.0

    def __call__(self, matrix: Array) -> Array:
        clipped: Array = np.clip(matrix.real, self.lower, self.upper)
        if matrix.dtype.kind == "c":
            return clipped + 1j * np.where(_is_bounded(self.lower, self.upper), self.imaginary, matrix.imag)
        return clipped


def merge(rules: Sequence[EntryRule], shape: Shape, unit: float) -> Projection:
    """The projection on the intersection: average each group, then clip it to the tightest of its bounds."""
    partitions = [rule.groups for rule in rules if rule.groups is not None]
    if any(rule.symmetric for rule in rules):
        partitions.append(_mirror_groups(shape[0]))
    labels = _join(partitions) if partitions else None
    lower, upper = _tightest([(rule.lower, rule.upper) for rule in rules], labels, shape, "entry")
    imaginary: Any = 0.0
    if any(np.any(rule.imaginary) for rule in rules):
        pinned = [
            [np.where(_is_bounded(rule.lower, rule.upper), rule.imaginary, free) for free in (-np.inf, np.inf)]
            for rule in rules
        ]
        imaginary = np.nan_to_num(_tightest(pinned, labels, shape, "imaginary part")[0], neginf=0)
    clip = Clip(lower / unit, upper / unit, imaginary / unit)
    if labels is None:
        return clip
    flat = labels.ravel()
    counts = np.bincount(flat)

    def means(matrix: Array) -> Array:
        if matrix.dtype.kind == "c":
            return means(matrix.real) + 1j * means(matrix.imag)
        return np.asarray(np.bincount(flat, matrix.ravel()) / counts)

    return lambda matrix: clip(means(matrix))[labels]


def _is_bounded(lower: Any, upper: Any) -> Any:
    return np.isfinite(lower) | np.isfinite(upper)


def _tightest(bounds: Sequence[Sequence[Any]], labels: Array | None, shape: Shape, name: str) -> tuple[Array, Array]:
    """The bounds that hold for each entry, or with ``labels`` for each group."""
    lower, upper = np.array(-np.inf), np.array(np.inf)
    for low, high in bounds:
        lower, upper = np.maximum(lower, low), np.minimum(upper, high)
    if labels is None:
        _require_ordered(lower, upper, shape, name)
        return lower, upper
    group_lower, group_upper = np.full(labels.max() + 1, -np.inf), np.full(labels.max() + 1, np.inf)
    np.maximum.at(group_lower, labels.ravel(), np.broadcast_to(lower, shape).ravel())
    np.minimum.at(group_upper, labels.ravel(), np.broadcast_to(upper, shape).ravel())
    _require_ordered(group_lower[labels], group_upper[labels], shape, name)
    return group_lower, group_upper


def _mirror_groups(side: int) -> Array:
    index = np.arange(side)
    larger = np.maximum.outer(index, index)
    return np.asarray(larger * (larger + 1) // 2 + np.minimum.outer(index, index))


def _join(partitions: list[Array]) -> Array:
    """The groups that result when the entries are tied by every partition at once."""
    labels = partitions[0]
    for other in partitions[1:]:
        from scipy.sparse import coo_matrix
        from scipy.sparse.csgraph import connected_components

        first = int(labels.max()) + 1
        nodes = first + int(other.max()) + 1
        links = coo_matrix((np.ones(labels.size), (labels.ravel(), first + other.ravel())), shape=(nodes, nodes))
        labels = connected_components(links, directed=False)[1][labels]
    return labels


def _require_ordered(lower: Array, upper: Array, shape: Shape, name: str) -> None:
    crossed = np.broadcast_to(lower - upper > _ROUNDING * np.abs(lower), shape)
    if crossed.any():
        where = tuple(np.argwhere(crossed)[0].tolist())
        low, high = (np.broadcast_to(bound, shape)[where] for bound in (lower, upper))
        raise InfeasibleError(
            f"The constraints contradict each other: the {name} at index {list(where)} must be at least {low:g} "
            f"and at most {high:g}; drop or loosen one of them."
        )
