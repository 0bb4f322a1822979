"""Fits of a sequence of Markov parameters, with noise and gaps, at rising orders."""

import numpy as np

from rankwise.checks import require_memory
from rankwise.lti.markov import HankelFactors, MarkovFamily, within_radius
from rankwise.lti.simulation import impulse_response
from rankwise.lti.system import System
from rankwise.norms.scaling import numerical_rank
from rankwise.operators.base import Operator
from rankwise.operators.hankel import Hankel, hankel
from rankwise.operators.real_form import RealForm
from rankwise.results import Array, Progress
from rankwise.solvers.minimax import minimax
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.problem import Problem
from rankwise.solvers.nuclear.solve import solve

# An error below this share of the largest entry is an exact fit.
EXACT = 1e-10
# More rows than these add little accuracy; the completion of gaps, which iterates, takes the smaller number.
_MOST_ROWS, _MOST_COMPLETION_ROWS = 400, 100
# The completion is only a start, so it is solved loosely. Its weight on the norm, relative to the largest entry, is
# small enough to keep the known entries and large enough to converge quickly.
_COMPLETION_TOL, _COMPLETION_ITERATIONS, _COMPLETION_WEIGHT = 1e-4, 300, 1e-2
# The search ends this many orders past both the best so far and the singular values that stand out of the noise.
_PATIENCE, _STANDS_OUT = 4, 3.0
# A refinement step of more operations than this is skipped: with so much data the subspace estimate is close.
_MOST_REFINING = 1e10
# Likewise, with more known values than this the first filling of the gaps is good enough.
_MOST_REFITTED = 1000
# A start whose response would grow by more than this over the record has its poles drawn in first.
_MOST_GROWTH = 1e3
# Gaps are moved off their completion by the first share of the largest entry, and never filled past the second.
_NUDGE, _LARGEST_FILL = 1e-3, 10.0


def completed(sequence: Array) -> Array:
    """``(samples, p, m)`` with entries of size about one, and with NaN replaced so that the Hankel rank is low."""
    known = ~np.isnan(sequence)
    if known.all() or not np.any(sequence[known]):
        return np.nan_to_num(sequence)
    operator: Operator = Hankel(sequence.shape, _block_rows(sequence.shape, _MOST_COMPLETION_ROWS))
    centre, is_complex = np.where(known, sequence, 0), np.iscomplexobj(sequence)
    if is_complex:
        operator, centre = RealForm(operator), np.stack([centre.real, centre.imag])
    problem = Problem(operator, Quadratic(centre, known), _COMPLETION_WEIGHT)
    x = solve(problem, "admm", tol=_COMPLETION_TOL, max_iterations=_COMPLETION_ITERATIONS).x
    return np.where(known, sequence, x[0] + 1j * x[1] if is_complex else x)


def _block_rows(shape: tuple[int, ...], most_rows: int) -> int:
    """As near square as the limit allows, with a spare block row for the shift."""
    samples, outputs, inputs = shape
    return min(samples, max(2, min(samples * inputs // (outputs + inputs) + 1, most_rows // outputs)))


class Scan:
    """Fits of ``CB, CAB, ...`` at rising orders. The entries should have a size of about one."""

    def __init__(self, sequence: Array, progress: Progress | None = None) -> None:
        self.sequence, self.progress = sequence, progress
        self.known = ~np.isnan(sequence)
        self.count, self.feedthrough = int(self.known.sum()), np.zeros(sequence.shape[1:])
        self.systems: dict[int, System] = {}
        self.peaks: dict[int, float] = {}
        self.squares: dict[int, float] = {}
        require_memory(8.0 * 6 * _MOST_ROWS * sequence.size, "The Hankel matrix", "pass a shorter impulse response")
        self.factors = _factors(self._nudged(completed(sequence)))

    def at(self, order: int) -> int:
        """The least squares at ``order``. With gaps, the orders around it supply further starts."""
        factors = self.factors if order <= len(self.factors.values) else self._extended(order)
        orders = range(max(order - _PATIENCE, 0), min(order + _PATIENCE, len(factors.values)) + 1)
        for each in [order] if self.known.all() else orders:
            self._fit(each, factors, None)
        self._descend(max(self.systems), None, orders.start)
        return order

    def likeliest(self, most: int) -> int:
        """An exact fit with numbers to spare, or else the choice of Schwarz's criterion."""
        values, size = self.factors.values, sum(self.feedthrough.shape)
        numbers = self.count * (1 + np.iscomplexobj(self.sequence))

        def score(order: int) -> float:
            penalty = order * size * np.log(numbers) * self.count / (self.count - order * size - 1)
            return float(self.count * np.log(self.squares[order]) + penalty)

        clear = int(np.count_nonzero(values > _STANDS_OUT * np.median(values)))
        # Gaps blur the singular values; without them, a deficient rank says that an exact fit lies ahead.
        rank = numerical_rank(values, (len(self.factors.left), self.factors.right.shape[1]))
        ahead = rank if rank < len(values) and self.known.all() else 0
        for order in range(min(most, len(values), (self.count - 2) // size) + 1):
            self._fit(order, self.factors, None)
            if self.peaks[order] <= EXACT:
                break
            best = min(self.squares, key=score)
            if order >= max(best, ahead, min(clear, 2 * best + _PATIENCE**2)) + _PATIENCE:
                break
        self._descend(order, None)
        exact = self._lowest(EXACT)
        return min(self.squares, key=score) if exact is None else exact

    def within(self, goal: float, most: int) -> int | None:
        """The lowest order found within ``goal``. Orders past the data's Hankel matrix come from a free extension."""
        most = min(most, len(self.sequence) * min(self.feedthrough.shape))
        for extended in (False, True):
            factors = self._extended(most) if extended else self.factors
            for order in range(min(most, len(factors.values)) + 1):
                self._fit(order, factors, goal)
                if self.peaks[order] <= goal:
                    self._descend(order, goal)
                    return self._lowest(goal)
        return None

    def _lowest(self, goal: float) -> int | None:
        return min((order for order, peak in self.peaks.items() if peak <= goal), default=None)

    def _nudged(self, filled: Array) -> Array:
        """A completion by symmetry, such as zero between the even samples, is a saddle that no refinement leaves."""
        return np.where(self.known, filled, filled + _NUDGE)

    def _extended(self, order: int) -> HankelFactors:
        """With free samples appended, so that the Hankel matrix has room for ``order``."""
        rows = min(len(self.sequence), order) + 1
        tail = np.full((rows, *self.feedthrough.shape), np.nan)
        return _factors(completed(np.concatenate([self.sequence, tail])), rows)

    def _descend(self, order: int, goal: float | None, last: int = 0) -> None:
        """Refit the lower orders with the gaps filled by a higher one, which unlike the norm does not shrink them."""
        if self.known.all() or self.count > _MOST_REFITTED:
            return
        for lower in range(order - 1, max(last - 1, 0), -1):
            for source in {lower + 1, min(lower + 2, order), lower - 1} & set(self.systems):
                fitted = impulse_response(self.systems[source], len(self.sequence) + 1)[1:]
                fitted /= np.fmax(np.abs(fitted) / _LARGEST_FILL, 1)
                factors = _factors(np.where(self.known, self.sequence, fitted))
                if lower <= len(factors.values):
                    self._fit(lower, factors, goal)

    def _fit(self, order: int, factors: HankelFactors, goal: float | None) -> None:
        if self.progress is not None:
            self.progress(f"Trying order {order}", len(self.systems) / (len(self.systems) + _PATIENCE**2))
        start = factors.system(order, self.feedthrough, 1.0)
        radii = (np.inf, _MOST_GROWTH ** (1 / (len(self.sequence) + 1)), 1.0)
        values, samples = self.sequence[self.known], len(self.sequence) + 1
        families = [
            MarkovFamily(within_radius(start, radius), samples, lambda each: each[1:][self.known], values, values)
            for radius in radii
        ]
        family = min(families, key=lambda each: float(np.linalg.norm(each.errors(each.origin))))
        parameters = family.origin
        if order and self.count * len(parameters) ** 2 <= _MOST_REFINING:
            parameters = minimax(family, parameters, goal=goal, highest_power=2 if goal is None else 512, steps=25)
        errors = family.errors(parameters)
        peak, squares = float(np.abs(errors).max(initial=0)), float(np.sum(np.abs(errors) ** 2))
        if order not in self.systems or (squares < self.squares[order] if goal is None else peak < self.peaks[order]):
            self.systems[order], self.peaks[order], self.squares[order] = family.system(parameters), peak, squares


def _factors(sequence: Array, rows: int | None = None) -> HankelFactors:
    _, outputs, inputs = sequence.shape
    matrix = (
        hankel(sequence, rows or _block_rows(sequence.shape, _MOST_ROWS))
        if len(sequence)
        else np.zeros((outputs, inputs))
    )
    return HankelFactors(*np.linalg.svd(matrix, full_matrices=False))
