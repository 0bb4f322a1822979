"""The ways to a positive model of a given order. Each yields candidates, which the caller must verify."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rankwise.lti.algebra import subtract
from rankwise.lti.decomposition.balancing import balance, project, residualize, truncate
from rankwise.lti.frequency import frequency_response
from rankwise.lti.peak_gain import peak_gain
from rankwise.lti.schur import is_stable
from rankwise.lti.system import System
from rankwise.reduction import truncation
from rankwise.reduction.positive.chain import fitted_chains
from rankwise.reduction.positive.cone_balancing import ConeBalanced, cone_realizations
from rankwise.reduction.positive.correction import corrections, with_true_tail
from rankwise.reduction.positive.diagonal import Ranking, keep_states, rank_states
from rankwise.reduction.positive.refinement import descend, with_cycle, with_extra_lags
from rankwise.reduction.positivity.realizations import is_positive, positive_realization
from rankwise.reduction.source import Candidate, Source

# The LMIs cost the sixth power of the order, so the model is first balanced down to at most this many states,
_LARGEST_CONE = 20
# and to fewer if that adds less than this share to the error bound at the order that is sought.
_PRE_REDUCTION_SHARE = 1e-3
# More lags than this gain little.
_LONGEST_CHAIN = 40
# A descent has the square of the order for unknowns, and beyond this it gains little in the steps that it is given.
_LARGEST_REFINED = 20


class Families:
    """Candidates for one source. ``order`` counts stable states, and what serves every order is found only once."""

    def __init__(self, source: Source, match_dc: bool) -> None:
        self.source, self.match_dc = source, match_dc
        self._cones: dict[tuple[bool, int], list[ConeBalanced]] = {}

    def balanced(self, order: int) -> Iterator[Candidate]:
        """Plain balanced truncation, which is often externally positive as it is."""
        if order > self.source.balanced.order:
            return
        if self.match_dc and (held := truncation.balanced_candidate(self.source, order, True)):
            yield held
        if cut := truncation.balanced_candidate(self.source, order, False):
            yield from self._matched(cut)

    def symmetric(self, order: int) -> Iterator[Candidate]:
        """Balanced truncation in a positive realisation, where it has one; at order 1 it always does."""
        for candidate in self.balanced(order):
            if found := positive_realization(candidate.system):
                system, kind = found
                yield Candidate(
                    system, candidate.stable if self.source.unstable.order else system, candidate.bound, kind
                )
                return
        if order == 1 and self.source.balanced.order and not self.source.unstable.order:
            yield from self._matched(self._first_order())

    def corrected(self, order: int) -> Iterator[Candidate]:
        """Balanced truncation with the least change to its outputs that makes it externally positive."""
        source = self.source
        if not 0 < order <= source.balanced.order or not (cut := truncation.balanced_candidate(source, order, False)):
            return
        starts = [cut.stable, *with_true_tail(source.balanced, order)]
        for stable in sorted(
            (each for start in starts for each in corrections(start, source.unstable)), key=source.grid_error
        ):
            yield from self._matched(self._moved(cut, stable, "corrected"))

    def chain(self, order: int) -> Iterator[Candidate]:
        """A fitted chain of lags, for a stable model."""
        source = self.source
        if source.balanced.order and not source.unstable.order and 1 < order <= _LONGEST_CHAIN:
            fitted = min(fitted_chains(source.balanced, order), key=source.grid_error)
            yield from self._matched(self._moved(truncation.at_most(source, order, False), fitted, "chain"))

    def refined(self, order: int, starts: list[System]) -> Iterator[Candidate]:
        """The best that a descent finds from some positive models, for a stable source."""
        source = self.source
        if source.unstable.order or not 0 < order <= min(_LARGEST_REFINED, source.balanced.order) or not starts:
            return
        filled = [with_extra_lags(start._replace(D=0 * start.D), order, source.balanced) for start in starts]
        filled.sort(key=source.grid_error)
        if order > 2 and source.response.poles.imag.any():  # with fewer states a positive model has real poles
            filled.append(with_cycle(filled[0]))
        found = [each for start in filled if is_stable(start) for each in descend(source, start) if is_stable(each)]
        if found:
            best = min(found, key=source.grid_error)
            yield from self._matched(self._moved(truncation.at_most(source, order, False), best, "refined"))

    def diagonal(self, order: int) -> Iterator[Candidate]:
        """The strongest of the model's own states, if it is stable and given in positive form."""
        source = self.source
        if self._ranking is None:
            return
        states, values = self._ranking
        bound = 2 * float(values[order:].sum())
        if self.match_dc and source.sparse is None:
            held = residualize(keep_states(source.given, states), order)
            yield source.candidate(held, bound, "diagonal")._replace(singular_values=values)
        cut = source.candidate(keep_states(source.given, states[:order]), bound, "diagonal")
        yield from self._matched(cut._replace(singular_values=values))

    def cone_balanced(self, order: int) -> Iterator[Candidate]:
        """Truncation that keeps an invariant cone, though not by construction the signs of the response."""
        return self._cone_truncations(order, "cone_balanced", positive=False)

    def positive_cone_balanced(self, order: int) -> Iterator[Candidate]:
        """Truncation that keeps a cone which proves external positivity."""
        return self._cone_truncations(order, "positive_cone_balanced", positive=True)

    def _cone_truncations(self, order: int, method: str, *, positive: bool) -> Iterator[Candidate]:
        source = self.source
        if source.unstable.order or not 0 < order <= min(_LARGEST_CONE, source.balanced.order):
            return
        size = min(_LARGEST_CONE, truncation.least_order(source, _PRE_REDUCTION_SHARE * source.bound(order)))
        # What was found for a higher order serves a lower one too.
        size = max([size, order, *(known for kind, known in self._cones if kind == positive)])
        start = truncation.at_most(source, size, False)
        if (positive, size) not in self._cones:
            self._cones[positive, size] = cone_realizations(balance(start.stable), positive=positive)
        found = [
            source.candidate(
                truncate(system, order), start.bound + distance + 2 * float(values[order:].sum()), method
            )._replace(singular_values=values, cone=np.diag(cone[:order]))
            for system, values, cone, distance in self._cones[positive, size]
        ]
        stable = [candidate for candidate in found if is_stable(candidate.stable)]
        for candidate in sorted(stable, key=lambda each: source.grid_error(each.stable)):
            yield from self._matched(candidate)

    @cached_property
    def _ranking(self) -> Ranking | None:
        source = self.source
        usable = source.mass is None and source.given.order and not source.unstable.order and is_positive(source.given)
        return rank_states(source.given) if usable else None

    def _first_order(self) -> Candidate:
        """Order 1 where rounding or equal singular values spoil the signs that theory promises."""
        balanced, values = self.source.balanced, self.source.singular_values
        # Among equally strong states, the steady state under an input of all ones points into the positive cone.
        steady = np.linalg.solve(bool(balanced.dt) * np.eye(balanced.order) - balanced.A, balanced.B.sum(axis=1))
        steady[values[: balanced.order] < (1 - truncation.TIE) * values[0]] = 0.0
        direction = (steady / np.linalg.norm(steady) if steady.any() else np.eye(balanced.order)[0])[:, None]
        cut = project(balanced, direction, direction)
        forced = cut._replace(A=np.abs(cut.A) if cut.dt else cut.A, B=np.abs(cut.B), C=np.abs(cut.C))
        return self._moved(self.source.candidate(cut, self.source.bound(1), ""), forced, "first_order")

    def _moved(self, candidate: Candidate, stable: System, method: str) -> Candidate:
        """A nearby model, whose bound grows by the distance."""
        return self.source.candidate(stable, candidate.bound + peak_gain(subtract(candidate.stable, stable)), method)

    def _matched(self, candidate: Candidate) -> Iterator[Candidate]:
        """The candidate; or, to match the static gain, its outputs scaled down and the rest made up by ``D >= 0``."""
        if not self.match_dc:
            yield candidate
            return
        stable = candidate.stable
        wanted, reached = (frequency_response(each, np.zeros(1))[0].real for each in (self.source.stable, stable))
        over = reached > np.maximum(wanted, 0.0)
        scales = np.where(over, np.maximum(wanted, 0.0) / np.where(over, reached, 1.0), 1.0).min(axis=1, keepdims=True)
        # The stable part of an unstable model may have a negative gain, which no such D makes up.
        if wanted.min() >= -truncation.TIE * np.abs(wanted).max():
            moved = stable._replace(C=scales * stable.C, D=np.maximum(wanted - scales * reached, 0.0))
            yield self._moved(candidate, moved, candidate.method)._replace(singular_values=candidate.singular_values)
