"""The weighted average of the candidates' responses, on the record and on a made-up continuation of it.

No rule picks the best of many short-record models reliably, but their errors partly cancel.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from rankwise.identification.combine.cross_validation import FOLDS, Validated
from rankwise.identification.estimation.filters import recursion
from rankwise.identification.estimation.least_squares import Simulator, response
from rankwise.identification.estimation.noise import ROUNDING, independent_values
from rankwise.identification.estimation.record import Record
from rankwise.identification.prepare.working_rate import FEWEST
from rankwise.results import Array

# A mode that outlasts the record lets a free start extrapolate a drift, which no score within the record can test.
# Such a candidate loses up to this much score, fading as the record spans this many of its time constants. Ablated.
SLOW = 4.0
# The weight of each proposer that fits its own models, beside the 1 of all the cross-validated ones. Ablated.
OTHERS = 0.5
# Cost budget: a member with less than this share of the largest weight is dropped.
NEGLIGIBLE = 0.03


class Average(NamedTuple):
    """``probe`` has the average as its outputs. The arrays have a row for each output.

    Attributes:
        noise, error: The mean square residual, and what cross-validation expects of it on new data.
        spread: The variance among the members at each sample of the probe, smoothed.
        independent: How many independent samples the record is worth.
    """

    probe: Record
    noise: Array
    error: Array
    spread: Array
    independent: float


def continued(record: Record) -> Record:
    """The record, and then its inputs backwards and negated, with some of the fast and slow moves that they lack."""
    samples = record.samples
    copies = max(1, min(4, FEWEST // samples))
    extra = np.hstack([record.u[:, ::-1], -record.u, -record.u[:, ::-1], record.u][:copies])
    white, slow = np.random.default_rng(0).standard_normal((2, *extra.shape))
    slow = recursion([np.exp(-SLOW / samples)], slow)
    for noise, size in ((white, 0.05), (slow, 1.0)):
        extra += size * (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, keepdims=True)
    u = np.hstack([record.u, extra])
    spans = (*record.spans[:-1], slice(record.spans[-1].start, u.shape[1]))
    return replace(record, y=np.zeros((len(record.y), u.shape[1])), u=u, spans=spans)


def average(pool: Sequence[Validated], others: Sequence[Sequence[Simulator]]) -> Average:
    """``others`` holds, for each proposer, the models that it fitted itself."""
    best = min(pool, key=lambda each: each.score)
    record = best.model.signals.record
    independent = independent_values(record.y - response(best.model)) / len(record.y)
    costs = np.array([each.score + _extrapolation(each) for each in pool])
    shares = np.exp(costs.min() - costs)
    members = [each for each, share in zip(pool, shares, strict=True) if share > NEGLIGIBLE]
    shares = shares[shares > NEGLIGIBLE] / shares[shares > NEGLIGIBLE].sum()

    def misfit(outputs: Array) -> Array:
        return np.asarray(np.nanmean((record.y - outputs[:, : record.samples]) ** 2, axis=1) + ROUNDING)

    probe = continued(record)
    responses, weights = [response(each.model.on(probe)) for each in members], list(shares)
    for group in others:
        for outputs in (response(model.on(probe)) for model in group):
            # Like a score, the weight falls with the square of an error that is worse than the best candidate's.
            excess = max(float(np.log(misfit(outputs) / best.left_out).mean()), 0.0)
            if np.exp(-2 * excess) > NEGLIGIBLE:
                responses.append(outputs)
                weights.append(OTHERS * np.exp(-2 * excess) / len(group))
    blind = probe.elapsed < record.origin
    mean, spread = _geometric_median(np.stack(responses, axis=-1) * ~blind[:, None], np.array(weights))
    noise = misfit(mean)
    optimism = [_median(row, shares) for row in np.transpose([each.left_out - each.own for each in members])]
    # No fit can be less optimistic than one to white noise, whatever the folds happen to show.
    least = noise * (shares @ [each.model.parameters for each in members]) / record.values
    spread = np.maximum(uniform_filter1d(spread, record.longest // FOLDS + 1), 0.0)
    mean[:, blind] = np.nan
    return Average(replace(probe, y=mean), noise, noise + np.maximum(optimism, least), spread, independent)


def _extrapolation(each: Validated) -> float:
    model = each.model
    spanned = np.abs(1 - model.sections.poles).min(initial=1.0) * model.signals.record.samples
    return float(SLOW * np.exp(-spanned / SLOW)) if model.signals.assumptions.start == "free" else 0.0


def _geometric_median(responses: Array, weights: Array) -> tuple[Array, Array]:
    """Weiszfeld's steps from the mean, so that one wild member can't carry it away; and the members' variance."""
    shared = weights / weights.sum()
    for _ in range(4):
        departures = (responses - (responses @ shared)[..., None]) ** 2
        distance = np.sqrt(departures.mean(axis=(0, 1))) + 1e-100
        # The members that are nearer than usual keep their proportions, as they would in the mean.
        shared = weights / np.maximum(distance, shared @ distance)
        shared /= shared.sum()
    return responses @ shared, departures @ shared


def _median(values: Array, weights: Array) -> float:
    ranks = np.argsort(values)
    return float(values[ranks[np.searchsorted(np.cumsum(weights[ranks]), 0.5)]])
