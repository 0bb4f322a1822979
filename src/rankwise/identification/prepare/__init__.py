"""The first stage: the user's arrays in, scaled records and a plan out."""

from dataclasses import replace

import numpy as np

from rankwise.errors import InputError
from rankwise.identification.estimation.record import Assumptions, Record, Start
from rankwise.identification.estimation.regression import arx_orders, horizon
from rankwise.identification.estimation.significance import critical
from rankwise.identification.estimation.weighting import CAUTION, dithered
from rankwise.identification.prepare import dead_time, feedback, outliers, working_rate
from rankwise.identification.prepare.plan import Onset, Plan, Prepared, Request
from rankwise.identification.prepare.repeats import without_repeats
from rankwise.identification.prepare.scaling import scale_of, scaled
from rankwise.measurements import Measurements
from rankwise.results import Array

# Cost budget: the orders that candidates are proposed at. Those up to 10 are always tried.
ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 24, 32, 40, 60)
# The fewest measured values for each parameter of a candidate.
VALUES = 3
# Cost budget: unless process models are asked for, they are tried up to this many pairs of an input and an output.
MOST_PAIRS = 4
# Zero may be the operating point if it lies within this many standard deviations of every channel's mean.
NEAR_ZERO = 2.0


def prepare(data: Measurements, request: Request) -> Prepared:
    require_samples(data, request)
    given, y_scale, u_scale = scaled(data)
    if request.delay is not None:
        request = request._replace(delay=tuple(np.array(request.delay, dtype=int)[u_scale.vary].tolist()))
    measured, given = given, without_repeats(given)
    stale = measured.values - given.values
    tamed = outliers.without_suspects(given)
    stride = working_rate.working_stride(tamed)
    lead, delay, onsets = _dead_times(tamed, stride, request)
    total = tuple(first + stride * rest for first, rest in zip(lead, delay, strict=True))
    whole = outliers.without_outliers(given, tamed, total)
    set_aside = given.values - whole.values

    sample = working_rate.most_active(whole)
    invertible, controlled = feedback.control_law(sample)
    references = None if data.setpoint is None else np.concatenate(data.setpoint)
    setpoint = None if references is None else scale_of(references).apply(references)
    loop = feedback.feedback_test(sample, total)
    closed = controlled or setpoint is not None or loop.closed

    starts = _starts(whole)
    if starts != ("rest",) and _moves(whole).sum() > 2:
        # The dead time may yet turn out a little longer, as far as the best onset.
        latest = [stride * max(row[k].delay + 1 for row in onsets) + lead[k] for k in np.flatnonzero(total)]
        whole = whole.from_origin(min(max(latest, default=0), min(span.stop - span.start for span in whole.spans) // 2))
    working = working_rate.most_active(whole.aligned(lead).decimated(stride))
    guide = outliers.gaps_filled(working, delay)
    costs, covariances = arx_orders(guide.aligned(delay), horizon(guide))
    lags = int(np.argmin(costs))
    if (axes := _axes(whole, covariances[lags], working.samples)) is not None:
        same = working is whole
        whole, guide = replace(whole, axes=axes), replace(guide, axes=axes)
        working = whole if same else replace(working, axes=axes)
    pairs = len(whole.y) * len(whole.u)
    if not pairs or (not request.process and (pairs > MOST_PAIRS or len(working.spans) > MOST_PAIRS)):
        onsets = ()
    elif len(onsets) < len(whole.y):
        onsets = (tuple(Onset(lag, dead_time.TERMS) for lag in delay),) * len(whole.y)
    assumptions = Assumptions(
        starts[0],
        delay,
        feedthrough=bool(pairs) and not (controlled or setpoint is not None or loop.at_once),
    )
    orders = _orders(working, lags * len(whole.y), request, sum(total))
    predictors = closed or not request.stable
    plan = Plan(
        stride,
        lead,
        assumptions,
        starts,
        onsets,
        orders,
        closed,
        assumptions.feedthrough and not loop.maybe_at_once,
        controlled,
        invertible and not controlled,
        predictors,
    )
    return Prepared(request, plan, whole, working, guide, setpoint, y_scale, u_scale, set_aside, stale)


def require_samples(data: Measurements, request: Request) -> None:
    seen = np.sum([(~np.isnan(part)).sum(axis=0) for part in data.y], axis=0)
    channels, outputs = len(data.inputs) + len(data.y), len(data.outputs)
    least, needed = int(seen.min()), 4 * VALUES + channels - 1
    if least and (least < needed or max(map(len, data.y)) < 2 * VALUES):
        raise InputError(
            f"Too few samples: an output has {least} measured values in {len(data.y)} experiment(s), and at least "
            f"{needed} are needed, {2 * VALUES} of them in a row; record for longer. Samples are rows."
        )
    reach = int((seen.sum() - outputs * channels) // (outputs + channels)) + sum(request.delay or ())
    if request.order is not None and request.order > reach:
        raise InputError(f"order={request.order} has more parameters than there are values; the most is {reach}.")


def _dead_times(
    record: Record, stride: int, request: Request
) -> tuple[tuple[int, ...], tuple[int, ...], tuple[tuple[Onset, ...], ...]]:
    """The part of the dead time that comes out before the search, the rest in working samples, and the onsets."""
    inputs, limit = len(record.u), request.order if request.order is not None else request.max_order
    lead = request.delay or (0,) * inputs
    longest = (
        record.longest // 3 + 1 if limit is None else min(record.longest // 3, max(limit - 1, 0) // max(inputs, 1))
    )
    if request.delay is not None or not inputs:
        longest = 0
    elif record.samples // stride > working_rate.affordable_samples(record):
        # A dead time may be longer than the stretches that are searched, so a coarse view of the whole looks first.
        coarse = max(1, record.longest // (2 * working_rate.FEWEST))
        rough = dead_time.dead_times(
            dead_time.scans(working_rate.most_active(record.decimated(coarse)), longest // coarse)
        )
        lead = tuple(coarse * max(lag - 2, 0) for lag in rough)
        longest -= max(lead)
    working = working_rate.most_active(record.aligned(lead).decimated(stride))
    found = dead_time.scans(working, min(longest // stride, working.longest // 3 + 1))
    delay = dead_time.dead_times(found) if inputs else ()
    if any(delay):
        # The scan's few terms may buy with a dead time the phase that a plant of higher order has anyway.
        filled, lags = replace(working, y=dithered(working.filled().y, CAUTION**2)), horizon(working)
        plain, aligned = (arx_orders(each, lags)[0].min() for each in (filled, filled.aligned(delay)))
        # Within its horizon an ARX model can hold the dead time itself, so there the dead time must earn its place.
        if aligned > plain + critical(1) * (1 if max(delay) > lags else -1):
            delay = (0,) * inputs
    return lead, delay, tuple(tuple(scan.onset for scan in row) for row in found)


def _moves(record: Record) -> Array:
    """The samples at which an input changes by more than a twentieth of its range."""
    steps = np.abs(np.diff(record.u, prepend=record.u[:, :1])) > np.ptp(record.u, axis=1, keepdims=True) / 20
    moving = np.abs(record.u - record.u[:, :1]).max(axis=0, initial=0) > 0
    return np.asarray(steps.any(axis=0) & (record.elapsed > 0) if steps.any() else moving)


def _starts(record: Record) -> tuple[Start, ...]:
    """A lone step in the first samples can't be told from an initial state, so the plant must have been at rest."""
    if not len(record.u):
        return ("free",)
    firsts = record.u[:, [span.start for span in record.spans]]
    alike = np.ptp(firsts, axis=1).max() < 0.05
    late = np.ptp(record.u[:, record.elapsed >= min(max(5, record.longest // 100), record.longest - 1)], axis=1)
    if alike and (late < np.ptp(record.u, axis=1) / 20).all():
        return ("rest",)
    centred = max(np.abs(record.u_zero).max(), np.abs(record.y_zero).max()) < NEAR_ZERO
    possible: dict[Start, bool] = {"free": True, "zero": centred, "rest": alike}
    return tuple(start for start, open_ in possible.items() if open_)


def _axes(record: Record, covariance: Array, samples: int) -> Array | None:
    """The principal axes of the innovations, if they are correlated and the outputs are measured together."""
    outputs, together = len(covariance), (record.seen == record.seen[0]).all()
    gain = samples * (np.log(covariance.diagonal()).sum() - np.linalg.slogdet(covariance)[1])
    values, vectors = np.linalg.eigh(covariance)
    if outputs == 1 or not together or gain < critical(outputs * (outputs - 1) / 2) or values[0] < 1e-9 * values[-1]:
        return None
    return np.asarray(vectors.T)


def _orders(record: Record, memory: int, request: Request, dead: int) -> tuple[int, ...]:
    """``memory`` is the states of the ARX model, which are more than the plant needs."""
    outputs, inputs = len(record.y), len(record.u)
    room = (record.values / VALUES - outputs * (inputs + 1)) / (outputs + inputs + len(record.spans))
    if request.order is not None:
        return tuple(sorted({max(request.order - dead, 0), *(n for n in ORDERS if n <= min(room, request.order + 2))}))
    most = min(room, max(10, 1.5 * memory), (request.max_order or np.inf) + 2)
    return tuple(n for n in ORDERS if n <= most) or (1,)
