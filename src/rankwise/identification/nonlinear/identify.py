"""Measurements in; a linear model with the fewest curves that explain the rest, out."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from rankwise.checks import as_progress, as_rng
from rankwise.errors import InputError, RankwiseError
from rankwise.identification.identify import identify
from rankwise.identification.nonlinear import verdict
from rankwise.identification.nonlinear.curves import curve_axes
from rankwise.identification.nonlinear.loops import has_compiler
from rankwise.identification.nonlinear.result import NonlinearIdentification, Working, linear_working
from rankwise.identification.nonlinear.samples import scaled
from rankwise.identification.nonlinear.structure import selection
from rankwise.identification.nonlinear.structure.selection import HeldOutFit, Linear, Trial
from rankwise.identification.prepare.outliers import HARMLESS, spikes
from rankwise.identification.prepare.plan import Request
from rankwise.identification.prepare.scaling import Scale, scale_of
from rankwise.identification.result.findings import verdict as trust_of
from rankwise.identification.result.identification import Identification
from rankwise.identification.stages import identified
from rankwise.lti.system import System
from rankwise.measurements import Measurements, as_experiments
from rankwise.results import Array, Progress
from rankwise.threads import one_thread

# The stated limit of the input: every input and output is tried as the place of a curve.
MOST_CHANNELS = 12
# Each comparison leaves out four of sixteen equal stretches: first the end of the record, and then a scattered set.
STRETCHES, LEFT_OUT = 16, ((12, 13, 14, 15), (1, 4, 7, 10))
# With fewer measured samples, a quarter of them can't tell two models apart.
FEWEST = 60


def identify_nonlinear(
    y: Any, u: Any, *, dt: float = 1.0, delay: Any = None, rng: Any = 0, progress: Progress | None = None
) -> NonlinearIdentification:
    """Explain the outputs ``y`` by the inputs ``u`` with a linear model and a few static curves.

    The model is ``x+ = A x + B u + E w`` and ``y = C x + D u + F w``, where each ``w[j]`` is a curve of one linear
    combination of ``x`` and ``u``. The linear model is kept unless the curves do better on samples that were left out.

    Args:
        y: The outputs, with samples as rows: an array, a table, or a list of them for several experiments.
            NaN is a missing value.
        u: The inputs, in the same form.
        dt: The sampling period, as in ``identify``.
        delay: The dead time in samples, for all inputs or for each. By default it is estimated; 0 allows none.
        rng: The seed or generator for the search's random starts.
        progress: Called with the current stage and the share that is done.

    Raises:
        InputError: The record can't be used.
        RankwiseError: Numba is not installed.
    """
    generator, report = as_rng(rng), as_progress(progress) or (lambda stage, done: None)
    _check(y, u)

    def stage(name: str, first: float, last: float) -> Callable[[float], None]:
        report(name, first)
        return lambda done: report(name, first + (last - first) * done)

    stage("Fitting the linear model", 0.0, 0.1)
    linear = identify(y, u, dt=dt, delay=delay)
    data, fixed = linear.data, delay is not None
    assert data is not None
    with one_thread(), np.errstate(all="ignore"):
        scales = scale_of(np.concatenate(data.y), robust=True), scale_of(np.concatenate(data.u))
        ys, us = _without_outliers(linear, data, scales[0]), [scaled(part, scales[1]) for part in data.u]
        trials: list[Trial] = []
        for held_out in _held_out_fits(linear, data, scales, fixed):
            during = stage(
                "Searching for curves, without a quarter of the record", *((0.1, 0.45), (0.45, 0.65))[len(trials)]
            )
            trials.append(selection.trial(ys, us, held_out, generator, during))
            if selection.curves_win(trials) or not trials[-1].plants:
                break
        errors = _errors([each.linear for each in trials]), _errors([each.curved for each in trials])
        start, found = _scaled_linear(linear, *scales, fixed), None
        if trials and selection.curves_win(trials):
            plants = [plant for each in trials for plant in each.plants[: 4 // len(trials)]]
            found = selection.final(ys, us, plants, start, generator, stage("Searching on all the samples", 0.65, 0.99))
        notes = list(linear.notes)
        if found is None:
            working, findings = linear_working(linear), verdict.linear_kept(linear, *errors)
        else:
            plant, samples, settled = found
            run = plant.model.on(samples)
            shown = [curve_axes(plant.model, k, run, data, *scales, linear.dt) for k in range(len(plant.model.roles))]
            rest = plant.steady_state(scaled(linear.input_offset, scales[1]))
            if rest is None or np.abs(rest).max(initial=0) > np.abs(run.signals[:, : len(rest)]).max(initial=0):
                rest = np.zeros(plant.model.order)
                notes.append(
                    "The model has no rest within the record's range, so a simulation starts from the mean state."
                )
            if (used := len(samples.y)) < 0.8 * (given := sum(map(len, data.y))):
                notes.append(f"The curves were fitted to {used:,} of the {given:,} samples.")
            working = Working(plant, *scales, rest, tuple(name for name, _ in shown), tuple(axes for _, axes in shown))
            findings = verdict.nonlinear_kept(linear, *errors, float(np.sqrt(plant.noise.max())), settled)
    report("Done", 1.0)
    return NonlinearIdentification(linear, trust_of(findings), findings, *errors, tuple(notes), working)


def _check(y: Any, u: Any) -> None:
    if u is None:
        raise InputError("A nonlinear model needs an input; pass u, or use identify for a record without one.")
    for name, value in (("y", y), ("u", u)):
        if (channels := len(as_experiments(value, name)[1])) > MOST_CHANNELS:
            raise InputError(
                f"{name} has {channels} channels, and {MOST_CHANNELS} is the limit for a nonlinear model; pass fewer. "
                "Samples are rows, so transpose an array that has them as columns."
            )
    if not has_compiler():
        raise RankwiseError('Fitting a nonlinear model needs Numba; run pip install "rankwise[nonlinear]".')


def _without_outliers(linear: Identification, data: Measurements, scale: Scale) -> list[Array]:
    """The scaled outputs, without the spikes that the linear model does not explain."""
    parts = []
    for y, u in zip(data.y, data.u, strict=True):
        own = scaled(y, scale)
        flags = spikes((own - scaled(linear._simulate(u, y), scale)).T, HARMLESS) & spikes(own.T, HARMLESS)
        parts.append(np.where(flags.T, np.nan, own))
    return parts


def _held_out_fits(
    linear: Identification, data: Measurements, scales: tuple[Scale, Scale], fixed: bool
) -> Iterator[HeldOutFit]:
    """The linear procedure, run again without each set of stretches in turn."""
    request = Request(delay=tuple(linear.delay.tolist()) if fixed else None)
    measured = [np.isfinite(part).any(axis=1) for part in data.y]
    # Scattered stretches only test a model between samples that it knows, and a plant that drifts will leave those.
    sets = LEFT_OUT[:1] if any(finding.code == "drift" for finding in linear.findings) else LEFT_OUT
    for left_out in sets if sum(map(np.sum, measured)) >= FEWEST else ():
        scored = [np.isin((np.cumsum(flags) - 1) * STRETCHES // max(flags.sum(), 1), left_out) for flags in measured]
        known = [np.where(flags[:, None], np.nan, part) for flags, part in zip(scored, data.y, strict=True)]
        ends = [np.flatnonzero(~flags).max(initial=0) + 1 for flags in scored]
        y, u = (tuple(part[:end] for part, end in zip(parts, ends, strict=True)) for parts in (known, data.u))
        with suppress(InputError):
            fit = identified(data._replace(y=y, u=u), request, linear.dt)
            simulated = [scaled(fit._simulate(*pair), scales[0]) for pair in zip(data.u, known, strict=True)]
            yield HeldOutFit(_scaled_linear(fit, *scales, fixed), scored, simulated)


def _scaled_linear(fit: Identification, y_scale: Scale, u_scale: Scale, fixed: bool) -> Linear:
    """The states are scaled too, by their spread in the record."""
    (a, b, c, d, _), spread = fit._plant.core, np.hypot.reduce(fit._plant.state_root, axis=1, initial=0.0)
    x, y, u = np.where(spread > 0, spread, 1.0), y_scale.size[:, None], u_scale.size
    plant = System(a / x[:, None] * x, b / x[:, None] * u, c * x / y, d * u / y, 1.0)
    return Linear(plant, tuple(fit.delay.tolist()), fixed)


def _errors(logarithms: list[float]) -> float:
    """The geometric mean of the trials' errors, or NaN if one of them has none."""
    return float(np.exp(np.mean(logarithms) / 2)) if logarithms and np.isfinite(logarithms).all() else np.nan
