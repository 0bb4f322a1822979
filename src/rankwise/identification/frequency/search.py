"""The search over orders: up until the tolerance is met, then down for as long as it stays met."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rankwise.identification.frequency.modes import Modes
from rankwise.identification.frequency.residues import NEGLIGIBLE, least_nuclear_norms, lower_peak, pole_gains
from rankwise.identification.frequency.samples import Samples, order_of
from rankwise.identification.frequency.vector_fitting import PoleFit, add_poles, fit_constant, fit_residues, vector_fit
from rankwise.results import Array, Progress
from rankwise.solvers.spectral_sums import singular_values

# The number of poles grows by this factor, and past _DENSE_CURVE states the curve is sampled at the same spacing.
_GROWTH, _DENSE_CURVE = 1.25, 12
# Settings of the minimax refinement: to compare starts, to decide an order, and to fill in the curve.
_COMPARE = {"highest_power": 2, "steps": 8}
_DECIDE = {"highest_power": 512, "steps": 15}
_FILL_CURVE = {"highest_power": 16, "steps": 3}
# Misfits within the first share of each other mark one minimum; one this many times the best is not pursued.
_DISTINCT, _PURSUED = 0.005, 1.5
# The nuclear norms are minimised until absent terms are this much smaller than negligible ones.
_SEPARATION = 1e-2


class Candidate(NamedTuple):
    modes: Modes
    error: float


class Search:
    """Keeps the best model met at each order. With ``poles`` given, no pole moves and no other is used."""

    def __init__(self, samples: Samples, poles: Array | None, stable: bool, progress: Progress | None) -> None:
        self.samples, self.poles, self.stable, self.progress = samples, poles, stable, progress
        self.found: dict[int, Candidate] = {}
        self._empty = fit_constant(samples)
        self._grown = [self._empty]

    def pole_sets(self, most: int) -> Iterator[PoleFit]:
        """Least-squares fits with residues of full rank, on more and more poles."""
        if self.poles is not None:
            yield fit_residues(self.samples, self.poles)
            return
        yield from self._grown
        fit = self._grown[-1]
        while (order := order_of(fit.poles)) < most:
            order = min(most, order + 2 * max(1, round(order * (_GROWTH - 1) / 2)))
            self._report(f"Placing {order} poles", 0.3 * order / most)
            fit = vector_fit(self.samples, add_poles(self.samples, fit, order), stable=self.stable)
            self._grown.append(fit)
            yield fit

    def first_within(self, tol: float, most: int) -> PoleFit | None:
        """The first fit of full-rank residues that meets ``tol``. If none does, ``found`` holds the nearest miss."""
        best = None
        for fit in self.pole_sets(most):
            values = singular_values(fit.errors)
            if values.max() >= tol and np.sum(values**2) < tol * np.sum(values):
                fit = lower_peak(self.samples, fit, tol * (1 - NEGLIGIBLE / 10))
            if best is None or fit.peak < best.peak:
                best = fit
            if fit.peak < tol:
                return fit
        assert best is not None
        if self.poles is not None:
            best = lower_peak(self.samples, best, None)
        self.keep(Modes.split(self.samples, best))
        if self.poles is None:
            self._decide(Modes.split(self.samples, best, most=1), tol)
        return best if best.peak < tol else None

    def within(self, tol: float, most: int) -> None:
        """Look for the lowest order that meets ``tol``."""
        if (fit := self.first_within(tol, most)) is None:
            return self._descend(tol)
        self._report("Minimising the residues' nuclear norms", 0.3)
        self.keep(Modes.split(self.samples, fit))
        if len(fit.poles):
            # Over several decades the plain norms would see only the fastest poles, so each is weighted by its gain.
            weights = pole_gains(self.samples, fit.poles)
            sparse = least_nuclear_norms(self.samples, fit, tol, weights, NEGLIGIBLE * _SEPARATION)[0]
            self._decide(Modes.split(self.samples, sparse, floor=NEGLIGIBLE * tol), tol)
        self._descend(tol)

    def at(self, order: int, most: int) -> None:
        """Look for the least error at ``order``, coming down from a model with a few more poles."""
        *_, fit = self.pole_sets(min(most, round(order * _GROWTH**2) + 4))
        modes = Modes.split(self.samples, fit)
        while modes.order > order + 2:
            target = max(order + 2, int(modes.order / _GROWTH))
            modes = self._fitted(self._shrunk(modes, target), _COMPARE)[0]
        self.keep(modes)
        for each in range(modes.order, order, -1):
            self._attempt(each, None)
        self._attempt(min(order, modes.order), None)

    def fill_curve(self, below: int) -> None:
        """Fill in the curve under an order, with less effort than an answer gets."""
        order = below
        while order > 0:
            order = order - 1 if order <= _DENSE_CURVE else int(order / _GROWTH)
            self._report("Tracing order against error", 1 - 0.2 * order / below)
            modes = self._fitted(self._starts(order, thorough=False), _FILL_CURVE | {"highest_power": 2})[0]
            self.keep(modes.refined(self.samples, move_poles=self.poles is None, **_FILL_CURVE))

    def lowest(self, tol: float) -> int | None:
        return min((order for order, each in self.found.items() if each.error <= tol), default=None)

    def _descend(self, tol: float) -> None:
        """Long strides first. It ends when neither of the two orders below can be brought within ``tol``."""
        first = self.lowest(tol)
        stride, failed = max(2, (first or 0) // 4), set()
        while order := self.lowest(tol):
            untried = [
                order - step for step in (min(stride, order), 2, 1) if order - step not in failed and step <= order
            ]
            if not untried:
                # The first model to meet the tolerance at this order need not be the best one there.
                return self._attempt(order, tol)
            self._report(f"Trying order {untried[0]}", 0.8 - 0.4 * order / (first or order))
            self._attempt(untried[0], tol)
            if self.lowest(tol) == order:
                failed.add(untried[0])
                stride = max(2, stride // 2)

    def _attempt(self, order: int, goal: float | None) -> None:
        for modes in self._fitted(self._starts(order, thorough=True), _COMPARE):
            self._decide(modes, goal)
            if goal is not None and self.found[modes.order].error <= goal:
                return

    def _decide(self, modes: Modes, goal: float | None) -> None:
        self.keep(modes.refined(self.samples, move_poles=self.poles is None, goal=goal, **_DECIDE))

    def _starts(self, order: int, *, thorough: bool) -> list[Modes]:
        """Models of this order: cut down from the two above, and from poles relocated or placed afresh."""
        above = sorted(each for each in self.found if each >= order)[:3]
        if self.poles is None or not thorough:
            above = [each for each in above if each <= max(order + 2, above[0])]
        starts = [start for each in above for start in self._shrunk(self.found[each].modes, order)]
        if self.poles is None and order:
            guesses = [add_poles(self.samples, self._empty, order), starts[0].poles]
            for guess in guesses if thorough else guesses[1:]:
                fit = vector_fit(self.samples, guess, stable=self.stable)
                starts.append(Modes.split(self.samples, fit, most=1))
        return starts

    def _shrunk(self, modes: Modes, order: int) -> list[Modes]:
        """Drop the modes that are missed least. The last state can go in two ways."""
        while modes.order > order:
            modes, costs = modes.with_best_gains(self.samples)
            paired = modes.poles.imag != 0
            if modes.order > order + 1:
                modes = modes.without(int(np.argmin(costs / (1 + paired))))
                continue
            real, pair = (int(np.argmin(np.where(kind, costs, np.inf))) for kind in (~paired, paired))
            options = [modes.without(real)] if not paired.all() else []
            if paired.any():
                options.append(modes.with_real_pole(pair) if self.poles is None else modes.without(pair))
            return [option.with_best_gains(self.samples)[0] for option in options]
        return [modes.with_best_gains(self.samples)[0]]

    def _fitted(self, starts: list[Modes], effort: dict[str, int]) -> list[Modes]:
        """The distinct least-squares minima that the starts lead to, best first, without those far above the best."""
        refined = [start.refined(self.samples, move_poles=self.poles is None, **effort) for start in starts]
        misfits = np.array([np.linalg.norm(modes.errors(self.samples)) for modes in refined])
        ranked = np.argsort(misfits)
        distinct = np.append(True, np.diff(misfits[ranked]) > _DISTINCT * misfits.min())
        return [refined[index] for index in ranked[distinct & (misfits[ranked] <= _PURSUED * misfits.min())]]

    def keep(self, modes: Modes) -> None:
        error = modes.peak(self.samples)
        if modes.order not in self.found or error < self.found[modes.order].error:
            self.found[modes.order] = Candidate(modes, error)

    def _report(self, doing: str, share: float) -> None:
        if self.progress is not None:
            self.progress(doing, share)
