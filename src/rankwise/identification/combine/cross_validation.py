"""Fitting a candidate's linear parameters, and judging it on stretches of the record that were left out."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from rankwise.identification.estimation.least_squares import add_at, minimise, residual, solve_normal, with_prior
from rankwise.identification.estimation.noise import ROUNDING, independent_values
from rankwise.identification.estimation.state_space import StateSpace
from rankwise.identification.estimation.weighting import Weighting
from rankwise.results import Array

# The stretches that are left out in turn.
FOLDS = 5


@dataclass(frozen=True, eq=False)
class Validated:
    """A fitted candidate and each output's mean square error: simulated, simulated where left out, and predicted."""

    model: StateSpace
    own: Array
    left_out: Array
    whitened: Array

    @cached_property
    def score(self) -> float:
        """Lower is better. Simulation alone rewards fitting a disturbance, and prediction alone ignores the gain."""
        value = float(np.log(self.left_out * self.whitened).mean())
        return value if np.isfinite(value) else np.inf

    @cached_property
    def bic(self) -> float:
        record = self.model.signals.record
        return float(np.log(self.whitened) @ record.seen.sum(axis=1) + self.model.parameters * np.log(record.values))


class Validator:
    """Fits candidates under one weighting. Only the linear parameters are fitted again for each fold."""

    def __init__(self, weighting: Weighting) -> None:
        self.weighting, record = weighting, weighting.record
        # The first samples of each experiment are never left out, as they alone show its initial state.
        times = np.flatnonzero(record.seen.any(axis=0) & (record.elapsed >= record.origin + record.longest // FOLDS**2))
        self._folds = np.full(record.samples, FOLDS)
        self._folds[times] = np.arange(len(times)) * FOLDS // max(len(times), 1)
        self._left_out = [self._folds[seen] * record.samples + np.flatnonzero(seen) for seen in record.seen]
        self._runs = [_runs(self._folds[seen]) for seen in record.seen]

    def __call__(self, model: StateSpace) -> Validated:
        record, point, size = self.weighting.record, model.linearised(full=False), len(model.linear) + 1
        grams, tables = np.zeros((FOLDS + 1, size, size)), []
        for output, place in enumerate(point.places):
            table = point.rows(output, slice(None))
            white = self.weighting.whitened(output, table)
            tables.append((table, white))
            parts = np.zeros((FOLDS + 1, len(place), len(place)))
            for fold, run in self._runs[output]:
                parts[fold] += white[:, run] @ white[:, run].T
            add_at(grams, place, parts)
        total = with_prior(grams.sum(axis=0), point, model.linear, 1.0)
        steps = np.array([solve_normal(part[:-1, :-1], part[:-1, -1]) for part in (*(total - grams[:-1]), total)])
        squares, weights = np.empty((3, len(tables))), np.concatenate([-steps, np.ones((FOLDS + 1, 1))], axis=1)
        for output, (place, (table, white)) in enumerate(zip(point.places, tables, strict=True)):
            each, seen = weights[:, place] @ table, record.seen[output]
            own, left_out = each[-1][seen], each.take(self._left_out[output])
            white = weights[-1, place] @ white
            squares[:, output] = np.array([own @ own, left_out @ left_out, white @ white]) / max(len(own), 1) + ROUNDING
        return Validated(model.stepped(steps[-1]), *squares)


def by_formula(model: StateSpace, weighting: Weighting) -> Validated:
    """For a record so large that Akaike's final prediction error says what leaving samples out would."""
    record, model = weighting.record, minimise(model, weighting, 0)[0]
    errors = np.where(record.seen, residual(model), np.nan)
    own = np.nanmean(errors**2, axis=1) + ROUNDING
    white = [np.mean(weighting.whitened(output, row[None]) ** 2) for output, row in enumerate(errors)]
    return Validated(
        model, own, own * (1 + 2 * model.parameters / independent_values(errors)), np.array(white) + ROUNDING
    )


def _runs(folds: Array) -> list[tuple[int, slice]]:
    edges = [0, *(1 + np.flatnonzero(np.diff(folds))).tolist(), len(folds)]
    return [(int(folds[first]), slice(first, last)) for first, last in pairwise(edges) if last > first]
