"""Channels that share one clock, and their way onto its own grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rankwise.checks import require_memory
from rankwise.errors import InputError
from rankwise.results import Array
from rankwise.timing.grid import Grid, regular_grid, usual_step

# A clock is periodic if this share of its steps are within half of the usual one.
_PERIODIC = 0.8


@dataclass(frozen=True)
class Track:
    """Channels that share a clock. ``seconds`` count from an origin that all tracks share.

    ``breaks`` are rows at which a new recording begins. ``output`` says that a channel here is one. ``witnesses`` are
    further columns that tell two rows with one stamp apart.
    """

    name: str
    seconds: Array
    columns: dict[Any, Array]
    breaks: Sequence[int] = ()
    output: bool = False
    witnesses: Sequence[Array] = ()

    def rows(self, kept: Array) -> "Track":
        """Only these rows, which increase."""
        return replace(
            self,
            seconds=self.seconds[kept],
            columns={key: column[kept] for key, column in self.columns.items()},
            breaks=np.searchsorted(kept, self.breaks).tolist(),
            witnesses=[column[kept] for column in self.witnesses],
        )


@dataclass
class Aligned:
    """Columns on the grid ``times``. ``starts`` are the first samples of the experiments."""

    dt: float
    times: Array
    columns: dict[Any, Array]
    starts: list[int]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Stalled(InputError):
    """No clock ever advances. The caller knows the remedy."""


def own_period(seconds: Array) -> float | None:
    """The usual step of a periodic clock, and ``None`` for one that ticks at any time."""
    steps = np.abs(np.diff(seconds))
    steps = steps[steps > 0]
    if len(steps) < 2:
        return None
    usual = usual_step(steps)
    return usual if np.mean(np.abs(steps - usual) <= usual / 2) >= _PERIODIC else None


def inside(seconds: Array, window: tuple[float, float]) -> Array:
    """Which of the times lie in the window, its ends included."""
    slack = 1e-12 * np.abs(window)  # 0.1 + 0.2 is within a window that ends at 0.3
    return np.asarray((seconds >= window[0] - slack[0]) & (seconds <= window[1] + slack[1]))


def within(track: Track, window: tuple[float, float]) -> Track:
    """The rows in the window."""
    return track if np.isinf(window).all() else track.rows(np.flatnonzero(inside(track.seconds, window)))


def gridded(track: Track) -> Aligned:
    """The track on the regular grid that fits its stamps."""

    def same_rows(first: Array, second: Array) -> Array:
        same = np.ones(len(first), dtype=bool)
        for column in (column for column in [*track.columns.values(), *track.witnesses] if column.dtype == float):
            same &= (column[first] == column[second]) | (np.isnan(column[first]) & np.isnan(column[second]))
        return same

    grid = regular_grid(track.seconds, track.breaks, same_rows) if len(track.seconds) > 1 else None
    if grid is None:
        raise Stalled(f"the time of {track.name} never advances")
    require_room(len(grid.times), len(track.columns))
    return Aligned(grid.dt, grid.times, _placed(track, grid), grid.starts, grid.notes, grid.warnings)


def require_room(samples: float, channels: int) -> None:
    """Refuse a grid that would not fit in memory."""
    remedy = "choose fewer columns, a shorter stretch or a longer step"
    require_memory(24.0 * samples * (channels + 2), "The record on a regular grid", remedy)


def _placed(track: Track, grid: Grid) -> dict[Any, Array]:
    between, gaps = np.flatnonzero(grid.share), np.flatnonzero(grid.lower < 0)
    if not grid.lower.size or (not between.size and np.array_equal(grid.lower, np.arange(len(track.seconds)))):
        return dict(track.columns)
    placed = {}
    for key, column in track.columns.items():
        values = placed[key] = column.take(grid.lower)
        if column.dtype == float:
            share = grid.share[between]
            values[between] = (1 - share) * values[between] + share * column[grid.upper[between]]
        values[gaps] = np.nan if column.dtype == float else None
    return placed
