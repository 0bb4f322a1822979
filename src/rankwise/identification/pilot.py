"""A quick first model, whose residuals show the noise, the outliers and the values that are missing."""

import numpy as np
from scipy.ndimage import median_filter

from rankwise.identification.linearisation import Fit, unfitted
from rankwise.identification.refinement import fit_linear, refine
from rankwise.identification.sections import Sections, from_poles, modes
from rankwise.identification.skeletons import quick_sources
from rankwise.identification.structure import Assumptions, Record, structure
from rankwise.identification.weighting import Colour, deviance, plain_weighting, whitening
from rankwise.measurements import interpolated
from rankwise.results import Array

# The prior's strength in every fit to measurements. Stronger ones did no better on real records, and worse on the bank.
STRENGTH = 0.5
# What a parameter must earn, in units of N log(variance). Far above AIC's 2, since real residuals are not independent.
_PRICE = 8.0
# The fewest measured values for each parameter of a candidate.
VALUES = 3
# An outlier departs from its neighbours by this many times their usual departure,
_OUTLYING = 7.0
# and by this share of the output's spread: less than that can't harm the fit.
_HARMLESS = 0.3
# The standard deviation of normal noise over its median absolute value.
_MAD = 1.4826


def static(record: Record) -> Sections:
    return Sections(np.zeros((0, 0)), np.zeros((len(record.y), 0)), ())


def regrouped(fit: Fit) -> Sections:
    """The same poles and directions, with poles that have come close sharing a section."""
    return from_poles(*modes(fit.sections.A, fit.sections.C), fit.structure.radius)


def affordable(record: Record, orders: list[int]) -> list[int]:
    """The orders with enough measured values for each parameter, and always the first."""
    per_state = len(record.y) + len(record.u) + len(record.spans)
    room = np.isfinite(record.y).sum() / VALUES - len(record.y) * (len(record.u) + 1)
    return [order for order in orders if order * per_state <= room] or orders[:1]


def information(record: Record, fit: Fit) -> float:
    """BIC, with each output's noise as an autoregression."""
    return deviance(record.y - fit.response()) + fit.parameters * float(np.log(np.isfinite(record.y).sum()))


def pilot(record: Record, assumptions: Assumptions, guide: Record | None = None, most: int | None = None) -> Fit:
    """A model of modest order. ``guide`` is the record with its gaps filled, for the subspace methods."""
    outputs, seen = len(record.y), np.isfinite(record.y).sum()
    wanted = sorted({1, 2, 3, 4, 6, 8, 10} if outputs < 8 else {2, outputs // 2, outputs})
    orders = affordable(record, [order for order in wanted if order <= (most or order)] or [most or 1])
    form, weighting = structure(record, assumptions), whitening(record, [Colour((), 0.01)] * outputs)
    sources = quick_sources((guide or record).shifted(assumptions.delay), orders)
    skeletons = [static(record), *(found for source in sources for found in source())]

    def merit(pair: tuple[Fit, float]) -> float:
        return float(seen * np.log(max(pair[1], 1e-12)) + _PRICE * pair[0].parameters)

    fits = [fit_linear(unfitted(found, form), weighting, 0.01) for found in skeletons]
    fit = min(fits, key=merit)[0]
    return refine(fit, plain_weighting(record, record.y - fit.response()), 3, STRENGTH, 1.0)[0]


def filled(record: Record, fit: Fit) -> Record:
    """The gaps filled with the model's response, plus its residual drawn straight across them."""
    if not np.isnan(record.y).any():
        return record
    response = fit.response()
    return record._replace(y=response + interpolated((record.y - response).T).T)


def spikes(signals: Array, spread: Array) -> Array:
    """The samples that stand apart from their neighbours, by far more than is usual there and in the whole record."""
    flags = np.zeros(signals.shape, dtype=bool)
    for row, flag, size in zip(signals, flags, spread, strict=True):
        seen = np.isfinite(row)
        values = row[seen]
        departure = np.abs(values - median_filter(values, 11, mode="mirror"))
        suspect = np.flatnonzero(departure > _HARMLESS * size)
        if suspect.size:
            around = np.lib.stride_tricks.sliding_window_view(np.pad(departure, 15, mode="reflect"), 31)[suspect]
            usual = np.maximum(np.quantile(around, 0.6, axis=1), np.quantile(departure, 0.6))
            flag[np.flatnonzero(seen)[suspect[departure[suspect] > _OUTLYING * _MAD * usual]]] = True
    return flags


def robust_spread(y: Array) -> Array:
    """Each output's standard deviation, as the range of its central 90% gives it."""
    low, high = np.nanquantile(y, [0.05, 0.95], axis=1)
    spread: Array = np.where(high > low, (high - low) / 3.29, np.nanstd(y, axis=1))
    return spread


def suspects(y: Array) -> Array:
    """Possible outliers, before there is a model: spikes, and lone values far outside the output's range."""
    spread = robust_spread(y)
    far = np.abs(y - np.nanmedian(y, axis=1, keepdims=True)) > 5 * spread[:, None]
    crowded = np.stack([np.convolve(row, np.ones(11))[5:-5] > 3 for row in far])
    flags: Array = (far & ~crowded) | spikes(y, 5 * spread)
    return flags


def outliers(record: Record, fit: Fit) -> Array:
    """The samples to which a redescending loss gives no weight: neither the model nor their neighbours explain them.

    One that follows a spike in an input is kept, as it may be the plant's answer.
    """
    flags = spikes(record.y - fit.response(), robust_spread(record.y))
    if flags.any():
        flags &= np.convolve(spikes(record.u, 5 * np.ones(len(record.u))).any(axis=0), np.ones(3))[:-2] == 0
    return flags
