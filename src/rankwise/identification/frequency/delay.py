"""A transport delay common to every entry of a frequency response.

With enough poles any nearby delay fits, since all-pass poles make up the difference. So each number of poles gets its
own best delay, and Schwarz's criterion chooses the number.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rankwise.identification.frequency.samples import Samples
from rankwise.identification.frequency.vector_fitting import (
    PoleFit,
    add_poles,
    fit_constant,
    fit_residues,
    most_for_criterion,
    vector_fit,
)
from rankwise.results import Array, Progress

# The scan of the group delay takes this many points to a turn of phase between two samples, within a limit.
_POINTS_PER_TURN, _MOST_POINTS = 16, 20_000
# Scores within this share of the best are aliases of it, as even spacing gives; the shortest delay is taken.
_ALIAS = 0.02
# Offsets from the group delay, in radians at the typical frequency. Lags add to the group delay, so most are negative.
_OFFSETS = np.array([-12, -9, -7, -5.5, -4.5, -3.5, -2.75, -2, -1.5, -1, -0.5, 0, 0.5, 1, 2, 3])
# A delay is settled to this share of a radian at the highest frequency.
_SETTLED = 1e-6
# The number of poles rises by one, or by this factor, until so many numbers in a row have done no better.
_GROWTH, _PATIENCE = 1.25, 4
# Among many like modes no single one gains much, so the search goes on while over this share of the energy is left.
_UNEXPLAINED = 0.5
# The misfit of exact data is taken as at least this share of their size, since the delay is no more settled.
_EXACT = 1e-6


class _Trial(NamedTuple):
    delay: float
    fit: PoleFit


def advanced(values: Array, hertz: Array, delay: float) -> Array:
    """The samples with a delay taken out. A negative one is put in."""
    return np.asarray(values * np.exp(2j * np.pi * hertz * delay)[:, None, None])


def find_delay(
    samples: Samples, hertz: Array, poles: Array | None, stable: bool, most: int, goal: float, progress: Progress | None
) -> float:
    """In seconds, and never negative. The search stops at ``most`` poles, or once the errors are within ``goal``."""
    if hertz[0] == hertz[-1] or not samples.targets[hertz > 0].any():
        return 0.0
    search = _DelaySearch(samples, hertz / hertz[-1], poles, stable)
    if poles is not None:
        return search.best_at(0, []).delay / float(hertz[-1])

    most = min(most, most_for_criterion(samples) - 1)  # the delay is one more parameter
    trials: dict[int, _Trial] = {}
    chosen, energy = 0, float(np.sum(np.abs(samples.targets) ** 2))
    for count in _counts(max(most, 0)):
        if progress is not None:
            progress(f"Looking for the delay with {count} poles", 0.0)
        trials[count] = search.best_at(count, [trials[chosen].delay] if trials else [])
        chosen = min(trials, key=lambda each: search.criterion(trials[each]))
        stuck = sum(n > chosen for n in trials) >= _PATIENCE and trials[chosen].fit.misfit ** 2 < _UNEXPLAINED * energy
        if stuck or trials[count].fit.peak <= goal:
            break
    while chosen and chosen - 1 not in trials:
        trials[chosen - 1] = search.best_at(chosen - 1, [trials[chosen].delay])
        chosen = min(trials, key=lambda each: search.criterion(trials[each]))
    return trials[chosen].delay / float(hertz[-1])


def _counts(most: int) -> Iterator[int]:
    count = 0
    while count < most:
        yield count
        count = max(count + 1, int(_GROWTH * count))
    yield most


class _DelaySearch:
    """Frequencies are shares of the highest, and delays are in its periods."""

    def __init__(self, samples: Samples, hertz: Array, poles: Array | None, stable: bool) -> None:
        self.samples, self.hertz, self.poles, self.stable = samples, hertz, poles, stable
        energies = np.sum(np.abs(samples.targets) ** 2, axis=(1, 2))
        self.floor = _EXACT**2 * energies.sum()
        typical = 2 * np.pi * np.sqrt(energies @ hertz**2 / energies.sum())
        self.grid = np.unique(np.append(np.maximum(self._group_delay() + _OFFSETS / typical, 0), 0))

    def criterion(self, trial: _Trial) -> float:
        return trial.fit.criterion(trial.delay > 0, self.floor)

    def best_at(self, count: int, guesses: list[float]) -> _Trial:
        """The best of the grid, refined between its neighbours; or no delay, if that does as well."""
        grid = np.union1d(self.grid, guesses)
        trials = [self._trial(float(delay), count, None) for delay in grid]
        index = int(np.argmin([trial.fit.misfit for trial in trials]))
        padded = np.concatenate([[0], grid, [2 * grid[-1] - grid[-2] if len(grid) > 1 else 1]])
        best = trials[index]

        def squares(change: float) -> float:
            nonlocal best
            trial = self._trial(float(grid[index] + change), count, best.fit.poles)
            best = min(best, trial, key=lambda each: each.fit.misfit)
            return trial.fit.misfit**2

        bounds = padded[[index, index + 2]] - grid[index]
        optimize.minimize_scalar(squares, bounds=bounds, method="bounded", options={"xatol": _SETTLED / (2 * np.pi)})
        return min(trials[0], best, key=self.criterion)

    def _trial(self, delay: float, count: int, start: Array | None) -> _Trial:
        samples = self.samples._replace(targets=advanced(self.samples.targets, self.hertz, delay))
        if self.poles is not None:
            return _Trial(delay, fit_residues(samples, self.poles))
        start = add_poles(samples, fit_constant(samples), count) if start is None else start
        return _Trial(delay, vector_fit(samples, start, stable=self.stable))

    def _group_delay(self) -> float:
        """The delay that best explains the turn of phase from each sample to the next, which needs no unwrapping."""
        targets, steps = self.samples.targets, np.diff(self.hertz)
        turns = np.sum(targets[1:] * targets[:-1].conj(), axis=(1, 2))[steps > 0]
        steps = steps[steps > 0]
        spacing = 1 / (_POINTS_PER_TURN * steps.max())
        # A resonant zero or noise can put the best value a little below zero.
        delays = spacing * np.arange(-1, min(1 / np.median(steps) / spacing, _MOST_POINTS) - 1)

        def loss(delay: float) -> float:
            return float(np.sum(np.abs(turns) - (turns * np.exp(2j * np.pi * steps * delay)).real))

        losses = np.array([loss(delay) for delay in delays])
        first = delays[np.argmax(losses <= (1 + _ALIAS) * losses.min())]
        bounds = first - spacing, first + spacing
        return float(optimize.minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-3}).x)
