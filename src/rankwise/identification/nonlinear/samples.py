"""The scaled record that the search works on, and the account of the work that it may still do."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rankwise.identification.prepare.scaling import Scale
from rankwise.results import Array

# Cross-validation leaves out one of this many stretches at a time.
FOLDS = 8
# Cost budget: a record that is too long is cut down to this many stretches.
STRETCHES = 4
# Cost budget: the most experiments that are fitted, as each adds an initial state.
EXPERIMENTS = 40


def scaled(signal: Array, scale: Scale) -> Array:
    """With samples as rows. A channel that never moved in the record is zero, since its effect is unknown."""
    return np.ascontiguousarray(np.where(scale.vary, signal / scale.size - scale.mean / scale.size, 0.0 * signal))


def delayed(u: Array, delay: Sequence[int]) -> Array:
    """Each input held back by its delay, with its first value standing in for the time before the record."""
    rows = np.maximum(np.arange(len(u))[:, None] - np.array(delay, dtype=int), 0)
    return np.take_along_axis(u, rows, axis=0)


class Samples:
    """Experiments end to end, each without its first ``lead`` samples, which answer inputs that were not logged.

    Attributes:
        y: The outputs, with zero for a missing value.
        seen: One where an output was measured, and zero elsewhere.
        spans: The rows of each experiment.
        folds: Where each fold but the first begins, counted in values.
        work: The arithmetic spent on this record, in about nanoseconds. It is counted and not timed, so that the
            answer does not depend on the machine's load.
    """

    def __init__(self, y: Sequence[Array], u: Sequence[Array], lead: int = 0) -> None:
        self._u, self._delayed = u, dict[tuple[int, ...], Array]()
        self._leads = [min(lead, len(part) // 3) for part in y]
        parts = [part[skip:] for part, skip in zip(y, self._leads, strict=True)]
        whole = np.concatenate(parts)
        self.y, self.seen = np.nan_to_num(whole), 1.0 * ~np.isnan(whole)
        self.counts = np.maximum(self.seen.sum(axis=0), 1.0)
        self.spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, parts)]).tolist())]
        measured = np.cumsum(self.seen)
        self.folds = np.searchsorted(measured, measured[-1] * np.arange(1, FOLDS) / FOLDS)
        self.work = 0.0

    def inputs(self, delay: tuple[int, ...]) -> Array:
        """The inputs behind these dead times."""
        if delay not in self._delayed:
            parts = [delayed(part, delay)[skip:] for part, skip in zip(self._u, self._leads, strict=True)]
            self._delayed[delay] = np.ascontiguousarray(np.concatenate(parts))
        return self._delayed[delay]


def excerpt(y: Sequence[Array], u: Sequence[Array], lead: int, most: int) -> Samples:
    """The record up to its last measurements, or stretches from all over it if it has more than ``most`` values."""
    ends = [np.flatnonzero(np.isfinite(part).any(axis=1)).max(initial=-1) + 1 for part in y]
    parts = [(y_k[:end], u_k[:end]) for y_k, u_k, end in zip(y, u, ends, strict=True) if end]
    if sum(y_k.size for y_k, _ in parts) > most:
        size = most // (STRETCHES * y[0].shape[1]) + lead
        cuts = [(pair, first) for pair in parts for first in range(0, len(pair[0]), size)]
        parts = [(y_k[first : first + size], u_k[first : first + size]) for (y_k, u_k), first in cuts]
    # The stretches in which the inputs move most say most.
    parts.sort(key=lambda pair: -float(np.isfinite(pair[0]).sum() * (pair[1].var(axis=0).sum() + 1e-3)))
    before = np.cumsum([0, *(y_k[lead:].size for y_k, _ in parts)])
    kept = [pair for pair, used in zip(parts[:EXPERIMENTS], before, strict=False) if used < most]
    return Samples([y_k for y_k, _ in kept], [u_k for _, u_k in kept], lead)
