"""A beam search over structures: grow the best few models by one part each, until no growth pays."""

from collections.abc import Callable, Iterable

import numpy as np

from rankwise.identification.nonlinear.fitting import Fit, fit
from rankwise.identification.nonlinear.model import CurveModel
from rankwise.identification.nonlinear.samples import Samples
from rankwise.identification.nonlinear.stability import diverges
from rankwise.identification.nonlinear.structure import growth
from rankwise.identification.nonlinear.structure.growth import ScoreTest
from rankwise.identification.nonlinear.structure.starts import DENSE

# Cost budget: the iterations that every candidate gets, and those that the best few get after them.
TRIAL, FULL = 6, 30
# Cost budget: the work of one search, in the unit of ``Samples.work``, is this much and so much for each value.
WORK, WORK_PER_VALUE = 1.7e9, 5e5
# The search ends after this many rounds without a gain of ``PROGRESS`` in the score.
PATIENCE, PROGRESS = 2, 0.01
# More curves than this could not be read any more.
MOST_CURVES = 6
# Cost budget: the most structures that are weighed at the end.
FINALISTS = 8
# The logarithm of a mean square over n independent values has a standard error of sqrt(2 / n). A score that is within
# this many of those of the best, which the search has pushed low, may be as good.
STANDARD_ERRORS = 5.0
# A model whose expected mean square error is this many times the best one's is never among the finalists.
WORSE = 4.0


class Search:
    """The best fit of each structure so far, on one record."""

    def __init__(self, samples: Samples, rng: np.random.Generator) -> None:
        self.samples, self.rng, self.budget = samples, rng, WORK + WORK_PER_VALUE * samples.y.size
        self._best: dict[tuple[object, ...], Fit] = {}
        self._grown: list[Fit] = []

    def ranked(self, curved: bool | None = None) -> list[Fit]:
        """Best first: all, or only those with a curve, or only those without."""
        chosen = (found for found in self._best.values() if curved in (None, bool(found.model.roles)))
        return sorted(chosen, key=lambda found: found.score)

    def finalists(self) -> list[Fit]:
        """The models with curves that the record can't tell from the best of them."""
        ranked = self.ranked(curved=True)[:FINALISTS]
        if not ranked:
            return []
        best = ranked[0]
        # What cross-validation adds to the error rests on a few folds, so half of it is taken as doubtful too.
        doubt = STANDARD_ERRORS * np.sqrt(2 / best.independent) + (best.score - best.error) / 2
        return [found for found in ranked if found.score <= best.score + min(doubt, np.log(WORSE))]

    def race(self, models: Iterable[CurveModel], winners: int) -> None:
        """Fit every model briefly, and the most promising few in full."""
        trials = sorted((fit(model, self.samples, TRIAL, self.budget / 40) for model in models), key=_blended_score)
        finished = [fit(f.model, self.samples, FULL, self.budget / 12) for f in trials[:winners] if not f.converged]
        for found in (*finished, *trials):
            key = found.model.order, *sorted(found.model.roles)
            rival = self._best[key].score if key in self._best else np.inf
            if found.score < rival and not diverges(found.model, self.samples):
                self._best[key] = found

    def run(self, progress: Callable[[float], None]) -> None:
        """Grow the models until the score stalls or the budget is spent, and then take out what is not needed."""
        stalled = 0
        while stalled < PATIENCE and self._best and self.samples.work < self.budget:
            before = self.ranked()[0].score
            for found in self._beam():
                if self.samples.work < self.budget:
                    self._grown.append(found)
                    self._grow(found)
                    progress(min(self.samples.work / self.budget, 1.0))
            stalled = stalled + 1 if self.ranked()[0].score > before - PROGRESS else 0
        best = None
        while self._best and best is not self.ranked()[0] and self.samples.work < 1.4 * self.budget:
            best = self.ranked()[0]
            test = ScoreTest(best.model, self.samples)
            self.race([*growth.fewer_parts(test), *growth.fewer_paths(test)], 2)

    def _beam(self) -> list[Fit]:
        """The best model not yet grown, the most promising other, and the most promising of another order."""
        waiting = [found for found in self.ranked() if not any(found is other for other in self._grown)]
        beam = waiting[:1] + sorted(waiting[1:], key=_blended_score)[:1]
        others = [found for found in waiting if all(found.model.order != other.model.order for other in beam)]
        return beam + sorted(others, key=_blended_score)[:1]

    def _grow(self, parent: Fit) -> None:
        test = ScoreTest(parent.model, self.samples)
        model, candidates = test.model, _leading(growth.more_terms(test), 2)
        if len(model.roles) < MOST_CURVES:
            ends = (ScoreTest(end, self.samples) for end in growth.end_curves(model, self.samples))
            newest = range(len(model.roles), len(model.roles) + 1)
            bent = [max(growth.more_terms(end, newest), key=lambda pair: pair[0]) for end in ends]
            candidates += _leading(bent, 2) + _leading(growth.feedback_curves(test, self.rng), 3)
        if model.order < DENSE:
            candidates += _leading(growth.more_states(test), 2 if model.roles else 1)
        if not parent.converged:
            candidates.append(model)
        self.race(candidates, 3)


def _blended_score(found: Fit) -> float:
    """Between the fitted and the cross-validated error. The latter is harsh on a model that is still incomplete."""
    return found.error + found.score


def _leading(options: Iterable[tuple[float, CurveModel]], count: int) -> list[CurveModel]:
    return [model for _, model in sorted(options, key=lambda pair: -pair[0])[:count]]
