"""The choice of the most accurate reduced model that is verified positive."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rankwise.errors import InfeasibleError, InputError
from rankwise.lti.algebra import add
from rankwise.lti.system import System
from rankwise.reduction import truncation
from rankwise.reduction.certify import Positivity, certify, refute
from rankwise.reduction.positive.families import Families
from rankwise.reduction.positivity.realizations import is_positive
from rankwise.reduction.source import LARGEST_ALWAYS_DENSE, Candidate, Goal, Source

# For each thing to keep, the methods that may be asked for. "auto" tries them in this order.
METHODS = {
    "positive": ("symmetric", "chain", "diagonal", "refined"),
    "externally_positive": (
        "balanced",
        "corrected",
        "symmetric",
        "chain",
        "positive_cone_balanced",
        "diagonal",
        "refined",
        "cone_balanced",
    ),
}
# Within this factor of plain balanced truncation's error there is too little left to gain to try further methods.
_NEAR_BALANCED = 1.25
# An error below this share of the largest Hankel singular value is not worth more states or more searching.
_NEGLIGIBLE = 1e-11
# A descent starts from the best models of this many methods.
_STARTS = 3
# The stand-in for a large model has small ripples of its own; only a dip of this share of the peak refutes.
_STAND_IN_DEPTH = 1e-6


class _Verified(NamedTuple):
    error: float
    candidate: Candidate
    certificate: Positivity


def choose(source: Source, goal: Goal, keep: str, method: str, notes: list[str]) -> tuple[Candidate, Positivity]:
    """The best verified model for the goal, and its certificate. With a tolerance out of reach, the most accurate."""
    _require_positive(source)
    search, kind = _Search(source, goal.match_dc, keep, method), keep.replace("_", " ")
    best = search.within(goal.tol) if goal.order is None else search.at_most(goal.order)
    if best is None or (goal.order and source.balanced.order and not best.candidate.system.order):
        raise InfeasibleError(
            f"No model of that size was verified {kind} with method={method!r}; raise the order, or drop "
            f"{'keep' if method == 'auto' else 'method'} to get the balanced model."
        )
    order = best.candidate.system.order
    if goal.order is not None and best.candidate.stable.order < min(goal.order, source.balanced.order):
        notes.append(f"No model above order {order} was both verified {kind} and more accurate.")
    return best.candidate, best.certificate


def _require_positive(source: Source) -> None:
    given = source.given._replace(D=source.feedthrough)
    if source.mass is None and is_positive(given):
        return
    if len(source.polynomial) > 1:
        raise InputError("model is not positive, as its output holds the derivative of its input. Leave keep out.")
    if given.order <= LARGEST_ALWAYS_DENSE and source.mass is None:
        refutation = refute(source.restore(source.given))
    else:
        refutation = refute(source.restore(add(source.unstable, source.balanced)), depth=_STAND_IN_DEPTH)
    if refutation:
        raise InputError(f"model is not positive, so positivity can't be kept. {refutation.reason} Leave keep out.")


class _Search:
    def __init__(self, source: Source, match_dc: bool, keep: str, method: str) -> None:
        self.source, self.internal, self.families = source, keep == "positive", Families(source, match_dc)
        # A descent starts from what the other methods find.
        self.refines = method in ("auto", "refined")
        automatic = METHODS["positive" if method == "refined" else keep]
        self.methods = (
            [name for name in automatic if name not in ("cone_balanced", "refined")] if self.refines else [method]
        )
        self.positive: list[_Verified] = []
        self.results: dict[int, _Verified | None] = {}

    def at_most(self, order: int) -> _Verified | None:
        """The most accurate over all orders up to ``order``."""
        source, best = self.source, None
        top = min(order, source.given.order, LARGEST_ALWAYS_DENSE)
        for count in range(min(top, source.balanced.order), -1, -1):
            if best and (not count or best.error <= self._least_possible(count)):
                break
            best = _better(best, self._of_order(count))
        # Past the minimal order only the model's own states are on offer, and of those the more the better.
        if top > source.balanced.order and not (best and best.error <= _NEGLIGIBLE * self._least_possible(0)):
            best = _better(best, self._of_order(top))
        return self._refined(best, min(top, source.balanced.order))

    def _refined(self, best: _Verified | None, order: int) -> _Verified | None:
        """``best``, or a more accurate model from a descent that starts at the best of each method."""
        if not self.refines or not best or best.error <= self._enough(order):
            return best
        starts: dict[str, System] = {}
        for each in sorted(self.positive, key=lambda each: each.error):
            if 0 < each.candidate.system.order <= order:
                starts.setdefault(each.candidate.method, each.candidate.system)
        return _better(best, self._first_verified(self.families.refined(order, list(starts.values())[:_STARTS])))

    def within(self, tol: float) -> _Verified | None:
        """The first to meet ``tol``, from the order at which balanced truncation is sure to."""
        source = self.source
        for count in range(truncation.least_order(source, tol), source.balanced.order + 1):
            found = self._of_order(count)
            if found and found.error > tol:
                found = self._refined(found, count)
            if found and found.error <= tol:
                return found

        def meets(count: int) -> bool:
            found = self._of_order(count)
            return found is not None and found.error <= tol

        larger = range(source.balanced.order + 1, min(source.given.order, LARGEST_ALWAYS_DENSE) + 1)
        if larger and meets(larger[-1]):
            return self._of_order(larger[bisect_left(larger, True, key=meets)])
        return self.at_most(source.given.order)

    def _least_possible(self, order: int) -> float:
        """No model of this order has a smaller error than the next Hankel singular value."""
        return float(self.source.singular_values[order:].max(initial=0.0))

    def _of_order(self, order: int) -> _Verified | None:
        if order in self.results:
            return self.results[order]
        best, enough = None, self._enough(order)
        for name in self.methods:
            if best and best.error <= enough:
                break
            found = self._first_verified(getattr(self.families, name)(order))
            if found and is_positive(found.candidate.system):
                self.positive.append(found)
            best = _better(best, found)
        self.results[order] = best
        return best

    def _enough(self, order: int) -> float:
        plain = truncation.at_most(self.source, order, self.families.match_dc)
        return _NEAR_BALANCED * self.source.error(plain.stable, thorough=False) + _NEGLIGIBLE * self._least_possible(0)

    def _first_verified(self, candidates: Iterator[Candidate]) -> _Verified | None:
        for candidate in candidates:
            if certificate := self._verify(self.source.restore(candidate.system)):
                return _Verified(self.source.error(candidate.stable, thorough=False), candidate, certificate)
        return None

    def _verify(self, system: System) -> Positivity | None:
        if not np.isfinite(system.C).all() or (self.internal and not is_positive(system)):
            return None
        certificate = certify(system)
        return certificate if certificate.verdict == "proved" else None


def _better(first: _Verified | None, second: _Verified | None) -> _Verified | None:
    return second if first is None or (second is not None and second.error < first.error) else first
