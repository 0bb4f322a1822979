"""Small models that reproduce the average. It holds no noise to overfit, so they inherit its steadiness."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rankwise.identification.combine.averaging import Average
from rankwise.identification.combine.cross_validation import Validated
from rankwise.identification.estimation.least_squares import Model, minimise, response
from rankwise.identification.estimation.noise import ROUNDING, Arma, correlation_time
from rankwise.identification.estimation.process import Process
from rankwise.identification.estimation.record import Record
from rankwise.identification.estimation.state_space import StateSpace, static, unfitted
from rankwise.identification.estimation.weighting import MOST_APART, Weighting
from rankwise.identification.prepare.plan import Prepared
from rankwise.results import Array

# The data can't tell a model from the average if they differ by less than this share of the average's own uncertainty,
# plus its square of the noise's variance. Ablated.
TOLERANCE = 0.1
# A model within this many tolerances of the average is near it.
NEAR = 10.0


class Reduced(NamedTuple):
    """A model of the working record; its departure from the average, over the tolerance; and its expected errors."""

    model: Model
    distance: float
    error: Array


class _ByTolerance(Weighting):
    """Each sample of the probe over its own tolerance, so that the mean square is the distance."""

    def __init__(self, probe: Record, allowed: Array) -> None:
        sizes, self.alike = np.ones(len(allowed)), [[output] for output in range(len(allowed))]
        if len(allowed) > MOST_APART:
            sizes, self.alike = allowed.mean(axis=1), [list(range(len(allowed)))]
            allowed = np.broadcast_to(np.mean(allowed / sizes[:, None], axis=0), allowed.shape)
        super().__init__(probe, [Arma(variance=probe.values * size) for size in sizes])
        self._weights = allowed**-0.5

    def pieces(self, output: int, rows: Callable[[slice], Array]) -> Iterator[Array]:
        return super().pieces(output, lambda samples: rows(samples) * self._weights[output, samples])


class Reducer:
    """Fits models to an average, on its probe."""

    def __init__(self, prepared: Prepared, mean: Average) -> None:
        self._record, self._mean = prepared.working, mean
        # Where the candidates part ways on inputs unlike the record's, the average is not worth following closely.
        uncertain = np.maximum(np.minimum(mean.error - mean.noise, mean.noise)[:, None], TOLERANCE * mean.spread)
        self._allowed = TOLERANCE * uncertain + TOLERANCE**2 * mean.noise[:, None] + ROUNDING
        self._weighting = _ByTolerance(mean.probe, self._allowed)

    def __call__(self, starts: Sequence[Model], worthwhile: float = np.inf) -> tuple[Model, Array, Reduced]:
        """The best of these starts, with its poles improved unless its distance is past ``worthwhile``.

        Returns the model of the probe, what it misses of the average there, and the same model of the record.
        """
        # The prior is weak enough to leave the fit to the average, yet a mode that the probe can't see stays small.
        fits = [minimise(start, self._weighting, 0, TOLERANCE**3) for start in starts]
        (model, cost), before = min(fits, key=lambda fit: fit[1]), np.inf
        # Far from the average, only quick progress can get there.
        while 0.5 < cost < min((0.85 if cost < NEAR else 0.7) * before, worthwhile):
            before = cost
            model, cost = minimise(model, self._weighting, 3, TOLERANCE**3, cost / 30)
        probe, samples = self._mean.probe, self._record.samples
        missed = np.where(probe.seen, probe.y - response(model), 0.0)
        distance = float(np.vdot(missed, missed / self._allowed)) / probe.values
        error = self._mean.error + (missed[:, :samples] ** 2).sum(axis=1) / probe.seen[:, :samples].sum(axis=1)
        return model, missed, Reduced(model.on(self._record), distance, error)


def reductions(
    prepared: Prepared, mean: Average, pool: Sequence[Validated], processes: Sequence[Process]
) -> list[Reduced]:
    """A model of each order, up to the first that can't be told from the average, and the process models."""
    request, reducer = prepared.request, Reducer(prepared, mean)
    ranked = sorted(pool, key=lambda each: each.score)
    feedthrough = any(each.model.signals.assumptions.feedthrough for each in ranked[:3])
    signals = mean.probe.signals(prepared.plan.assumptions._replace(feedthrough=feedthrough))
    found = [reducer([model.on(mean.probe)])[2] for model in processes[: None if request.process else 1]]
    below, ladder, most = static(signals), [], prepared.request.order or max(each.model.order for each in pool)
    missed = np.nan_to_num(mean.probe.y)
    for order in sorted({*range(min(most, 10) + 1), *(order for order in prepared.plan.orders if order <= most)}):
        starts = [each.model for each in ranked if each.model.order == order][:2]
        starts = [unfitted(*model.modes(), signals) for model in starts] + _grown(below, order, missed)
        own = min((each.own.mean() for each in pool if each.model.order == order), default=0)
        # If the best candidate of this order misses the record by far, no model of it will follow the average.
        hopeless = own > 3 * mean.error.mean() and request.order is request.max_order is None
        if starts:
            model, missed, reduced = reducer(starts[: 1 if hopeless else None], 0 if hopeless else np.inf)
            below = model if isinstance(model, StateSpace) else below
            ladder.append(reduced)
        # Each output may need a state of its own before the distance falls again.
        distances, span = [each.distance for each in ladder], max(2, len(mean.noise))
        stalled = len(ladder) > span + 1 and min(distances[-span:]) > 0.8 * distances[-span - 1]
        if request.order is None and distances[-1] <= (NEAR if stalled else 1):
            break
    # Not every order is proposed, so after a leap to the average the last model may hold modes that it does not need.
    leapt = request.order is None and len(ladder) > 1 and ladder[-1].distance <= 1 and ladder[-2].distance > NEAR
    while leapt and below.order > 1 and below.order - 1 not in prepared.plan.orders:
        model, _, reduced = reducer([_pruned(below)], NEAR)
        if reduced.distance > 1:
            break
        assert isinstance(model, StateSpace)
        below, ladder = model, [*(each for each in ladder if each.model.order != model.order), reduced]
    return ladder + found


def _pruned(model: StateSpace) -> StateSpace:
    """Without the real pole or the complex pair that adds least to the response."""
    poles, vectors = np.linalg.eig(model.sections.A)
    shapes = model.signals.axes.T @ model.sections.C @ vectors
    sizes = np.linalg.norm(shapes, axis=0) * (np.linalg.pinv(vectors) @ model.states()).std(axis=1)
    least = poles[np.argmin(sizes)]
    kept = (poles != least) & (poles != least.conjugate())
    return unfitted(poles[kept], shapes[:, kept], model.signals)


def _grown(below: StateSpace, order: int, missed: Array) -> list[StateSpace]:
    """The model of the order below, with a pole in the direction and at the time scale of what it misses."""
    if order != below.order + 1:
        return []
    direction, (poles, shapes) = np.linalg.eigh(missed @ missed.T)[1][:, -1:], below.modes()
    pole = np.exp(-2 / correlation_time(direction[:, 0] @ missed))
    return [unfitted(np.append(poles, pole), np.hstack([shapes, direction]), below.signals)]
