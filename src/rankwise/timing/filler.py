"""Rows that look like filler: they may pad a logger's buffer, or stand in for readings that were lost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rankwise.results import Array
from rankwise.timing.resampling import is_stepwise

# So many equal rows at the end, after a jump of so many of the least steps, may be padding.
_PADDING_ROWS, _JUMP = 5, 10
# Elsewhere the jump must be so many times the largest other step.
_LEAP = 3
# The steps that show a signal's resolution.
_FEWEST_MOVES = 20


class Filler(NamedTuple):
    """What the rows are, as a clause; a flag for each row; and their one value, if they are not just the last."""

    description: str
    rows: Array
    mark: float | None = None


@np.errstate(all="ignore")
def filler(signals: Sequence[Array]) -> Filler | None:
    """One row over and over at the end, or rows anywhere in which every signal has jumped to the same value."""
    if all((signal[-_PADDING_ROWS:] == signal[-1]).all() for signal in signals):
        tail = min(int(np.argmax(signal[::-1] != signal[-1])) or len(signal) for signal in signals)
        if any(_ends_abruptly(signal[: len(signal) - tail + 1]) for signal in signals):
            values = ", ".join(dict.fromkeys(f"{signal[-1]:g}" for signal in signals))
            return Filler(
                f"The last {tail} rows all hold {values:.60}", np.arange(len(signals[0])) >= len(signals[0]) - tail
            )
    first, *others = signals
    if not others or not (alike := first == others[0]).any():
        return None
    for other in others[1:]:
        alike &= first == other
    if not alike.any() or alike.all():
        return None
    marks, counts = np.unique(first[alike], return_counts=True)
    mark = float(marks[np.argmax(counts)])
    filled = alike & (first == mark)
    if not any(_leaps(signal, filled) for signal in signals):
        return None
    return Filler(f"Every signal jumps to {mark:g} in {filled.sum()} of the rows", filled, mark)


def _ends_abruptly(values: Array) -> bool:
    """Whether a signal that keeps moving ends in a usual step, well over its resolution, and so did not settle."""
    steps = np.abs(np.diff(values))
    moves = steps[steps > 0]
    if len(moves) < _FEWEST_MOVES or is_stepwise(values):
        return False
    return bool(steps[-1] > max(_JUMP * moves.min(), np.median(moves) / _JUMP))


def _leaps(values: Array, filled: Array) -> bool:
    """Whether a signal that keeps moving enters and leaves the ``filled`` rows in steps far beyond any other."""
    steps, edges = np.abs(np.diff(values)), filled[1:] != filled[:-1]
    largest = np.fmax.reduce(steps[~edges], initial=0.0)
    return not is_stepwise(values[~filled]) and bool(np.fmin.reduce(steps[edges]) > _LEAP * largest > 0)
