"""Two searches: one without the held-out samples, to see whether curves help, and one on all, for the model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rankwise.identification.nonlinear.fitting import EXACT, Fit, correlation_time, fit
from rankwise.identification.nonlinear.loops import DIVERGED
from rankwise.identification.nonlinear.plant import CurvePlant
from rankwise.identification.nonlinear.samples import Samples, excerpt
from rankwise.identification.nonlinear.stability import diverges
from rankwise.identification.nonlinear.structure.search import PROGRESS, Search
from rankwise.identification.nonlinear.structure.starts import even_wiener_starts, linear_starts
from rankwise.lti.system import System
from rankwise.results import Array

# Cost budget: the values that structures are searched on, and those that the chosen one is fitted to.
SEARCHED, FITTED = 20_000, 200_000
# Cost budget: the iterations of the last fit.
POLISH = 100
# If the linear models leave more than this share of the variance, they may know nothing of the dynamics.
UNEXPLAINED = 0.25
# Cost budget: the starts that are then drawn, and those of them that are fitted.
DRAWN, RACED = 100, 10
# Distances between models that differ by less than this share of the mean square error count as equal.
ALIKE = 0.1
# A relative gain g in mean square error over n independent samples is sqrt(g n) / 2 standard errors, so g n must pass
# EVIDENCE. A gain under SLIGHT is not worth a curve, and one over CLEAR, a fifth of the error, is enough by itself.
EVIDENCE, SLIGHT, CLEAR = 9.0, 0.04, 0.45


class Linear(NamedTuple):
    """A linear fit on scaled signals, without its dead time. ``fixed`` says that the user gave the dead time."""

    plant: System
    delay: tuple[int, ...]
    fixed: bool


class HeldOutFit(NamedTuple):
    """A linear fit without some samples: which those are in each experiment, and its simulation of all."""

    linear: Linear
    scored: Sequence[Array]
    simulated: Sequence[Array]


class Trial(NamedTuple):
    """A search without the samples that a ``HeldOutFit`` left out.

    Attributes:
        plants: Its best models with curves. The first is the one that it puts forward.
        linear, curved: The logarithm of the mean square error on those samples, of that fit and of that model.
        gain: By how much that model's is below those of the linear models.
        independent: How many independent samples they are worth.
    """

    plants: list[CurvePlant]
    linear: float
    curved: float
    gain: float
    independent: float


class _Entry(NamedTuple):
    """A model with its cross-validated score, its held-out error, and the independent samples behind that."""

    plant: CurvePlant
    score: float
    error: float
    independent: float


def trial(
    y: Sequence[Array],
    u: Sequence[Array],
    held_out: HeldOutFit,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Trial:
    """It has no plant, and an infinite error, if no curve pays even on the samples that were searched."""
    linear, scored = held_out.linear, np.concatenate(held_out.scored)
    known = [np.where(mask[:, None], np.nan, part) for part, mask in zip(y, held_out.scored, strict=True)]
    unseen = np.concatenate(y)[scored]
    # Every model matches an output that never moves, so that one is not counted.
    seen = np.isfinite(unseen) & np.nan_to_num(np.concatenate(y)).any(axis=0)
    counts = seen.sum(axis=0)

    def judged(simulated: Sequence[Array]) -> tuple[float, float]:
        residual = np.where(seen, unseen - np.concatenate(simulated)[scored], 0.0)[:, counts > 0]
        squares = np.sum(residual**2, axis=0) / counts[counts > 0] + EXACT
        if not (squares.size and np.isfinite(squares).all()):
            return np.inf, 1.0
        return float(np.log(squares).mean()), float(counts.sum() / correlation_time(residual))

    def entered(found: Fit) -> _Entry:
        plant = CurvePlant.of(found.model, search.samples)
        return _Entry(plant, found.score, *judged([plant.following(*each).y for each in zip(known, u, strict=True)]))

    search = _started_search(excerpt(known, u, max(linear.delay), SEARCHED), linear, rng)
    search.run(progress)
    error, plain = judged(held_out.simulated)[0], [entered(found) for found in search.ranked(curved=False)[:1]]
    curved = [entered(found) for found in search.finalists() if all(found.score < each.score for each in plain)]
    if not curved:
        return Trial([], error, np.inf, -np.inf, 1.0)
    curved.sort(key=lambda entry: entry.score + entry.error)
    # The search's own linear model is a rival too, so that the gain is that of the curves and not of another fit.
    gain = min([error, *(each.error for each in plain)]) - curved[0].error
    return Trial([entry.plant for entry in curved], error, curved[0].error, gain, curved[0].independent)


def curves_win(trials: Sequence[Trial]) -> bool:
    """Whether the held-out samples of these trials together favour the curves, by more than chance would."""
    gain = np.mean([each.gain for each in trials])
    margin = np.clip(EVIDENCE / sum(each.independent for each in trials), SLIGHT, CLEAR)
    return bool(gain > margin)


def final(
    y: Sequence[Array],
    u: Sequence[Array],
    plants: Sequence[CurvePlant],
    linear: Linear,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> tuple[CurvePlant, Samples, bool] | None:
    """Carry the search on with every sample. Gives the model, the record that it was fitted to, and if it converged."""
    lead = max(*linear.delay, *(lag for plant in plants for lag in plant.model.delay))
    samples = excerpt(y, u, lead, SEARCHED)
    search = Search(samples, rng)
    search.race([plant.on(samples) for plant in plants], 3)
    search.race(linear_starts(*linear, samples), 2)
    search.run(progress)
    if not search.finalists():
        return None
    best = _nearest_to_median(search.finalists(), plants, samples)
    polished = fit(best.model, samples, POLISH, search.budget / 4)
    if polished.score < best.score + PROGRESS and not diverges(polished.model, samples):
        best = polished
    if sum(part.size for part in y) > SEARCHED:
        whole = excerpt(y, u, lead, FITTED)
        found = fit(CurvePlant.of(best.model, samples).on(whole), whole, POLISH, search.budget)
        if np.isfinite(found.score) and not diverges(found.model, whole):
            best, samples = found, whole
    return CurvePlant.of(best.model, samples), samples, best.converged


def _started_search(samples: Samples, linear: Linear, rng: np.random.Generator) -> Search:
    search = Search(samples, rng)
    search.race(linear_starts(*linear, samples), 4)
    if all(found.error > np.log(UNEXPLAINED) for found in search.ranked()):
        delay = linear.delay if linear.fixed else (0,) * len(linear.delay)
        search.race(even_wiener_starts(samples, delay, DRAWN, rng)[:RACED], 3)
    return search


def _nearest_to_median(finalists: list[Fit], others: Sequence[CurvePlant], samples: Samples) -> Fit:
    """The finalist that keeps closest to the median of all these models on inputs that none was fitted to.

    Models that fit one record alike can differ much on another, and the one with the best score is then often one
    that had luck. The new inputs are the record's, reversed and mirrored.
    """
    responses = []
    for plant in (*(CurvePlant.of(found.model, samples) for found in finalists), *others):
        u = samples.inputs(plant.model.delay)
        probe = np.vstack([u[::-1], np.clip(-u, u.min(axis=0), u.max(axis=0))])
        responses.append(replace(plant.model, starts=np.zeros((1, plant.model.order))).run(probe).y)
    table = np.nan_to_num(responses, nan=DIVERGED)
    distances = np.mean((table[: len(finalists)] - np.median(table, axis=0)) ** 2, axis=(1, 2))
    return finalists[int(np.argmax(distances <= distances.min() + ALIKE * np.exp(finalists[0].error)))]
