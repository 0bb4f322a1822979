"""What a report says of any model: its responses, its poles and gains, and lines to paste."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import eigvals, expm

from rankwise.lti.frequency import Response
from rankwise.lti.simulation import powers
from rankwise.lti.system import System, as_system, signal_names
from rankwise.report.content import Chart, Listing, Section, shown
from rankwise.report.figures import INTERVAL
from rankwise.report.responses import MOST_PANELS, Curve, bode_panels, pole_map, step_panels
from rankwise.report.snippets import paste_section
from rankwise.results import Array

# A pole whose rate is below this share of the model's fastest, or of its sampling rate, is an integrator.
INTEGRATOR = 1e-10
# A step response is drawn for this many of its slowest time constants.
_SETTLING = 5
_MOST_STEPS = 20_000
_LISTED_POLES = 20


def channel_names(model: Any) -> tuple[list[str], list[str]]:
    """The names of the inputs and outputs, made up where the model has none."""
    (inputs, outputs), (rows, columns) = signal_names(model), as_system(model, sparse_ok=True).D.shape
    return inputs or [f"u[{k}]" for k in range(columns)], outputs or [f"y[{k}]" for k in range(rows)]


def time_base(dt: float) -> str:
    """In words."""
    return "discrete, period not stated" if dt is True else f"discrete, dt = {dt:g} s" if dt else "continuous"


def rates(poles: Array, dt: float) -> Array:
    """Poles in continuous time, whatever the time base. An integrator's is exactly 0, and a pure delay's is -inf."""
    poles = np.asarray(poles, dtype=complex)
    if dt:
        with np.errstate(divide="ignore"):
            poles = np.log(np.abs(poles)) / dt + 1j * (np.angle(poles) / dt)
    scale = 1 / dt if dt else np.abs(poles).max(initial=0.0)
    return np.where(np.abs(poles) <= INTEGRATOR * scale, 0, poles)


def pole_rates(system: System) -> Array:
    """The ``rates`` of a system's own poles."""
    return rates(np.linalg.eigvals(system.A), system.dt)


def frequency_grid(poles: Array, dt: float) -> Array:
    """Hertz, from well below the slowest of these continuous poles to above the fastest, and at each resonance."""
    corners = np.abs(poles[np.isfinite(poles) & (poles != 0)]) / (2 * np.pi)
    high = 0.5 / dt if dt else 10 * corners.max() if corners.size else 10.0
    low = min(corners.min(initial=high) / 20, high / 200)
    peaks = np.abs(poles.imag) / (2 * np.pi)
    return np.union1d(np.geomspace(low, high, 300), peaks[(peaks > low) & (peaks < high)][:500])


def settling_time(poles: Array, dt: float) -> float:
    """Seconds in which a step response shows what it has to show."""
    poles = poles[np.isfinite(poles) & (poles != 0)]
    # An undamped mode never settles: fifty of its periods are enough.
    decay = np.maximum(np.abs(poles.real), np.abs(poles) / 60)
    return float(_SETTLING / decay.min()) if decay.size else 20.0 * (dt or 0.5)


def step_count(poles: Array, dt: float, delay: int = 0) -> int:
    """Samples in which a discrete step response shows what it has to show."""
    return int(np.clip(settling_time(poles, dt) / dt, 10, _MOST_STEPS)) + delay + 1


def response_charts(models: Mapping[str, Any]) -> list[Chart]:
    """The frequency and step responses of labelled models, which have the same inputs and outputs."""
    systems = {title: _shown_part(as_system(model)) for title, model in models.items()}

    @cache
    def poles() -> Array:
        return np.concatenate([pole_rates(system) for system in systems.values()])

    @cache
    def frequency() -> dict[str, Curve]:
        hertz = frequency_grid(poles(), max(system.dt for system in systems.values()))
        return {title: Curve(hertz, Response(system)(2 * np.pi * hertz)) for title, system in systems.items()}

    @cache
    def step() -> dict[str, Curve]:
        return {title: _step_curve(system, poles()) for title, system in systems.items()}

    inputs, outputs = channel_names(next(iter(models.values())))
    return [bode_panels(frequency, inputs, outputs, "Frequency response.", "bode"), step_panels(step, inputs, outputs)]


def _shown_part(system: System) -> System:
    a, b, c, d, dt = system
    return System(a, b[:, :MOST_PANELS], c[:MOST_PANELS], d[:MOST_PANELS, :MOST_PANELS], dt)


def _step_curve(system: System, poles: Array) -> Curve:
    """The held input is one more state, so that the response is a free one, and exact at each point."""
    a, b, c, d, dt = system
    held = np.eye(b.shape[1], len(a) + b.shape[1], len(a))
    count = step_count(poles, dt, int(np.isinf(poles).sum())) if dt else 1500
    period = dt or settling_time(poles, dt) / count
    advance = np.vstack([np.hstack([a, b]), held]) if dt else expm(np.vstack([np.hstack([a, b]), 0 * held]) * period)
    return Curve(period * np.arange(count), (powers(advance.T, held, count) @ np.hstack([c, d]).T).swapaxes(1, 2))


def zeros(system: System) -> Array:
    """The transmission zeros of a square system. Any other has none, but by coincidence."""
    a, b, c, d, _ = system
    if len(c) != b.shape[1] or not (len(a) and b.any() and c.any()):
        return np.zeros(0, dtype=complex)
    size_b, size_c = np.abs(b).max(), np.abs(c).max()
    pencil = np.block([[a, b / size_b], [c / size_c, d / size_b / size_c]])
    found: Array = eigvals(pencil, np.diag(np.arange(len(pencil)) < len(a)).astype(float), check_finite=False)
    return found[np.isfinite(found)]


def pole_listing(system: System) -> Listing:
    """The poles as time constants, or as frequency and damping, slowest first."""
    return rate_listing(pole_rates(system), system.dt)


def rate_listing(poles: Array, dt: float, standard_error: Array | None = None) -> Listing:
    """The same for poles in continuous time, with 95 % intervals if they have standard errors."""
    rows: list[list[Any]] = []
    for index in sorted(range(len(poles)), key=lambda index: -poles[index].real):
        pole, size = poles[index], abs(poles[index])
        half_width = np.nan if standard_error is None else INTERVAL * standard_error[index]
        if pole == 0 or np.isinf(pole):
            rows.append(["integrator" if pole == 0 else "delay of one sample", None, None, None])
        elif pole.imag >= 0:
            unstable = "unstable, " * bool(pole.real > INTEGRATOR * size)
            damped = abs(pole.real) > INTEGRATOR * size
            decay = with_interval(1 / abs(pole.real), half_width / pole.real**2) if damped else None
            if pole.imag == 0:
                rows.append([f"{unstable}real", decay, None, None])
            elif np.isclose(pole.imag * dt, np.pi):
                rows.append([f"{unstable}alternating", decay, float(0.5 / dt), None])
            else:
                hertz, damping = with_interval(size / (2 * np.pi), half_width / (2 * np.pi)), -pole.real / size
                rows.append([f"{unstable}oscillating pair", decay, hertz, with_interval(damping, half_width / size)])
    title = "Poles" if len(rows) <= _LISTED_POLES else f"The {_LISTED_POLES} slowest poles"
    header = ["Kind", "Time constant (s)", "Frequency (Hz)", "Damping"]
    width = 4 if any(row[2] for row in rows) else 2
    return Listing(title, header[:width], [row[:width] for row in rows[:_LISTED_POLES]])


def with_interval(value: float, half_width: float) -> float | str:
    """``value ± half_width``, both to the second digit of the latter; or the value alone if that is unknown or zero."""
    if not (np.isfinite([value, half_width]).all() and half_width):
        return float(value)
    half_width = float(f"{half_width:.2g}")
    decimals = 1 - int(np.floor(np.log10(half_width)))
    if 0 <= decimals <= 6 and abs(value) < 1e6:
        return f"{value:z.{decimals}f} ± {half_width:.{decimals}f}"
    return f"{shown(float(value))} ± {half_width:g}"


def gain_listing(system: System, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None) -> Listing:
    """The steady-state gain from each input to each output."""
    gain, made_up = _dc_gain(system), channel_names(system)
    return gain_table(gain, np.full(gain.shape, np.nan), inputs or made_up[0], outputs or made_up[1])


def _dc_gain(system: System) -> Array:
    """Infinite for each pair with an integrator on a path from its input to its output."""
    from rankwise.lti.decomposition.minimal import connected_part  # which the report of an identification never needs

    a, b, c, d, dt = system
    poles = np.linalg.eigvals(a)
    if rates(poles, dt).all():
        return np.asarray(Response(system)(np.zeros(1))[0].real)
    gain = np.full(d.shape, np.inf)
    for row, column in np.ndindex(d.shape):
        pair = connected_part(System(a, b[:, [column]], c[[row]], d[[row]][:, [column]], dt))
        # What counts as an integrator depends on the fastest pole of the whole model.
        if pair.order < len(a) and rates(np.append(np.linalg.eigvals(pair.A), poles), dt)[: pair.order].all():
            gain[row, column] = Response(pair)(np.zeros(1)).real.item()
    return gain


def gain_table(gain: Array, standard_error: Array, inputs: Sequence[str], outputs: Sequence[str]) -> Listing:
    """The same from the gains themselves, with 95 % intervals where they have standard errors."""
    rows = [
        [name, *(with_interval(g, INTERVAL * e) if np.isfinite(g) else "unbounded" for g, e in zip(*pair, strict=True))]
        for name, *pair in zip(outputs, gain, standard_error, strict=True)
    ]
    return Listing("DC gain", ["Output", *(f"from {name}" for name in inputs)], rows)


def model_sections(model: Any) -> list[Section]:
    """Responses, poles and zeros, gains, and the model as code."""
    system, (inputs, outputs) = as_system(model), channel_names(model)
    poles = pole_map(lambda: (np.linalg.eigvals(system.A).astype(complex), zeros(system)), bool(system.dt))
    charts = [*response_charts({"model": model}), poles]
    dynamics = Section("Dynamics", [*charts, gain_listing(system, inputs, outputs), pole_listing(system)])
    return [dynamics, paste_section(system, inputs, outputs)]
