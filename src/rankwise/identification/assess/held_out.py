"""The score on samples that the whole procedure never saw."""

from collections.abc import Callable

import numpy as np

from rankwise.errors import InputError
from rankwise.identification.result.identification import HeldOut, Identification
from rankwise.identification.result.validation import validation
from rankwise.measurements import Measurements
from rankwise.results import Array

# One part in this many is left out.
PARTS = 4


def held_out(data: Measurements, procedure: Callable[[Measurements], Identification]) -> HeldOut | None:
    """Neither the model nor its initial state sees the samples that score it."""
    ends = [len(part) - len(part) // PARTS for part in data.y]
    forecast = _both_move(data, ends)
    if forecast:
        scored = [np.arange(len(part)) >= end for part, end in zip(data.y, ends, strict=True)]
    else:
        scored = [np.arange(len(part)) * PARTS**3 // 2 // len(part) % PARTS == PARTS - 2 for part in data.y]
    known = [np.where(flags[:, None], np.nan, part) for part, flags in zip(data.y, scored, strict=True)]
    unseen = [np.where(flags[:, None], part, np.nan) for part, flags in zip(data.y, scored, strict=True)]

    def used(parts: tuple[Array, ...] | list[Array]) -> tuple[Array, ...]:
        return tuple(part[: end if forecast else None] for part, end in zip(parts, ends, strict=True))

    if np.isnan(np.concatenate(unseen)).all(axis=0).any():
        return None
    try:
        fit = procedure(data._replace(y=used(known), u=used(data.u), setpoint=data.setpoint and used(data.setpoint)))
    except InputError:
        return None
    inputs = list(data.u) if data.inputs else None
    simulated, predicted = fit.simulate(inputs, known), fit.predict(list(data.y), inputs)
    starts = tuple(int(np.argmax(flags)) if flags.any() else len(flags) for flags in scored)
    late = [
        [part[start:] for part, start in zip(parts, starts, strict=True) if start < len(part)]
        for parts in (unseen, data.u, simulated, predicted)
    ]
    scores = validation(late[0], late[1], late[2], late[3], np.nanmean(np.concatenate(known), axis=0))
    return HeldOut(scores, fit.order, starts, tuple(simulated), tuple(scored))


def _both_move(data: Measurements, ends: list[int]) -> bool:
    """Whether an input moves both before and after the cut. If not, the end would score a plant at rest."""
    if not data.inputs:
        return True
    ranges = np.array(
        [[np.ptp(u[:end], axis=0), np.ptp(u[end - 1 :], axis=0)] for u, end in zip(data.u, ends, strict=True)]
    )
    return bool((ranges.max(axis=0).min(axis=0) > np.ptp(np.concatenate(data.u), axis=0) / (PARTS + 1)).any())
