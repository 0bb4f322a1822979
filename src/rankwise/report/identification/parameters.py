"""An identified model in the engineer's terms: formulas, and tables of parameters with their 95 % intervals."""

from dataclasses import fields
from typing import Any

import numpy as np

from rankwise.identification.result.identification import Identification, ProcessIdentification
from rankwise.identification.result.modes import Modes
from rankwise.identification.result.transfer import Factors, ProcessModel, formula
from rankwise.identification.result.uncertainty import Estimate
from rankwise.report.content import Listing
from rankwise.report.figures import INTERVAL
from rankwise.report.model import INTEGRATOR, gain_table, rate_listing, rates, with_interval
from rankwise.results import Array

# The characters of a formula that fits a line, and the most formulas or shapes that are worth reading in a table.
_LINE, _MOST_PAIRS, _MOST_SHAPES = 90, 36, 12


def is_empty(fit: Identification) -> bool:
    """Whether the model is the mean alone. Its gain of exactly zero is then no estimate."""
    return not (fit.dynamic_order or fit.output_only or fit._export.dynamics.D.any())


def formulas(fit: Identification) -> list[list[str]] | None:
    """The continuous transfer function for each output and input, if every one fits a line."""
    export = fit._export
    if fit.output_only or is_empty(fit) or len(export.inputs) * len(export.outputs) > _MOST_PAIRS:
        return None
    table = []
    for row, dead_times in zip(export.factors(True), export.dead_times.tolist(), strict=True):
        exact = [Factors(_snapped(zeros, fit.dt), _snapped(poles, fit.dt), gain) for zeros, poles, gain in row]
        table.append([formula(each, time) if each.gain else "0" for each, time in zip(exact, dead_times, strict=True)])
    return table if all(len(text) <= _LINE for row in table for text in row) else None


def _snapped(roots: Array, dt: float) -> Array:
    """Rounding leaves an integrator's pole just beside zero, where it would read as a huge lag with a huge gain."""
    return np.where(np.abs(roots) * dt > INTEGRATOR, roots, 0)


def formula_listings(fit: Identification) -> list[Listing]:
    """The formulas as a table, or nothing."""
    export, table = fit._export, formulas(fit)
    if table is None:
        return []
    rows = [
        [f"{output} from {name}", text]
        for output, row in zip(export.outputs, table, strict=True)
        for name, text in zip(export.inputs, row, strict=True)
    ]
    return [Listing("Transfer function, with time in seconds", ["", ""], rows, wide=True)]


def model_listings(fit: Identification) -> list[Listing]:
    """The parameters of a process model; or else the modes, the poles and the gains."""
    if is_empty(fit):
        return []
    if isinstance(fit, ProcessIdentification):
        return [_process_listing(fit)]
    export, poles, modes = fit._export, fit.poles(), fit.modes()
    listings = _mode_listings(modes)
    if poles.value.size > 2 * len(modes):
        with np.errstate(all="ignore"):
            error = poles.standard_error / (1 if export.continuous else np.abs(poles.value) * fit.dt)
        continuous = rates(poles.value, export.dynamics.dt)
        # A mode has its intervals in its own table, where frequency and damping each have their own error.
        error[np.isclose(np.abs(continuous)[:, None], 2 * np.pi * modes.frequency, atol=0).any(axis=1)] = np.nan
        listings.append(rate_listing(continuous, fit.dt, error))
    if not fit.output_only:
        gain = fit.dc_gain()
        listings.append(gain_table(gain.value, gain.standard_error, export.inputs, export.outputs))
    return listings


def order_listing(fit: Identification) -> Listing:
    """The error to expect for each order that was tried, without the states of the dead time."""
    ranked, dead = sorted(fit.candidates), int(fit.delay.sum())
    chosen = next((index for index, candidate in enumerate(ranked) if candidate.chosen), None)
    rows = [[max(int(candidate.order) - dead, 0), float(candidate.error)] for candidate in ranked]
    return Listing("Order against error", ["Order", "Expected error"], rows, chosen)


def parameter_document(fit: Identification) -> dict[str, Any]:
    """The same for ``--json``. ``process`` has a row for each output, with an entry for each input."""

    def entry(pair: ProcessModel) -> dict[str, Any]:
        values = {part.name: getattr(pair, part.name) for part in fields(pair)}
        return {name: vars(value) if isinstance(value, Estimate) else value for name, value in values.items()}

    modes = {name: value for name, value in vars(fit.modes()).items() if name != "outputs"}
    document: dict[str, Any] = {
        "formulas": formulas(fit),
        "modes": [dict(zip(modes, row, strict=True)) for row in zip(*modes.values(), strict=True)],
    }
    if isinstance(fit, ProcessIdentification):
        document["process"] = [[entry(pair) for pair in row] for row in fit._export.pairs]
    return document


def _cells(estimate: Estimate | None) -> list[float | str]:
    if estimate is None:
        return []
    pairs = zip(np.ravel(estimate.value), np.ravel(estimate.standard_error), strict=True)
    return [with_interval(value, INTERVAL * error) for value, error in pairs]


def _process_listing(fit: Identification) -> Listing:
    export = fit._export
    rows: list[list[Any]] = []
    for output, pairs in zip(export.outputs, export.pairs, strict=True):
        for name, pair in zip(export.inputs, pairs, strict=True):
            # An underdamped pair has its one time constant twice.
            lags = _cells(pair.time_constants)[pair.damping is not None :]
            named = {
                "Gain" + " (per s)" * ("I" in pair.form): _cells(pair.gain),
                **{f"Time constant{f' {k + 1}' * (len(lags) > 1)} (s)": [lag] for k, lag in enumerate(lags)},
                "Damping ratio": _cells(pair.damping),
                "Lead (s)": _cells(pair.lead),
                "Dead time (s)": _cells(pair.dead_time) * ("D" in pair.form),
            }
            rows.append([f"{output} from {name}", "Form", pair.form])
            rows += [["", title, cell] for title, cells in named.items() for cell in cells]
    return Listing("Process parameters, with 95 % intervals", ["", "", ""], rows)


def _mode_listings(modes: Modes) -> list[Listing]:
    if not len(modes):
        return []
    frequency = _cells(Estimate(modes.frequency, modes.frequency_error))
    damping = _cells(Estimate(100 * modes.damping, 100 * modes.damping_error))
    rows = [[k + 1, *cells] for k, cells in enumerate(zip(frequency, damping, strict=True))]
    listings = [Listing("Modes, with 95 % intervals", ["Mode", "Frequency (Hz)", "Damping (%)"], rows)]
    if 1 < len(modes.outputs) <= _MOST_SHAPES:
        shapes = [
            [k + 1, *(f"{entry:z.2f}" for entry in shape.real), f"{INTERVAL * error.max():.2g}"]
            for k, (shape, error) in enumerate(zip(modes.shape, modes.shape_error, strict=True))
        ]
        listings.append(Listing("Mode shapes, real part", ["Mode", *modes.outputs, "Widest ±"], shapes))
    return listings
