"""The main job: measurements in, a validated low-order model out."""

from typing import Any

import numpy as np

from rankwise.checks import as_array, as_flag, as_integer, as_period, as_progress, memory_limit, require_memory
from rankwise.errors import DataWarning, InputError, warn
from rankwise.identification.estimation.process_pair import Form
from rankwise.identification.prepare import ORDERS
from rankwise.identification.prepare.plan import Request
from rankwise.identification.result.identification import Identification, ProcessIdentification
from rankwise.identification.stages import identified
from rankwise.measurements import Measurements, as_measurements, close_input_gaps
from rankwise.results import Progress
from rankwise.timing.grid import SAME_PERIOD

# The stated limits of the input. Process models are searched pair by pair, so they have a lower one.
MOST_CHANNELS, MOST_EXPERIMENTS, MOST_PAIRS = 64, 200, 36


def identify(
    y: Any,
    u: Any = None,
    *,
    dt: float = 1.0,
    order: int | None = None,
    max_order: int | None = None,
    delay: Any = None,
    setpoint: Any = None,
    stable: bool = True,
    continuous: bool = False,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> Identification:
    """Find the simplest linear model that explains the outputs ``y`` by the inputs ``u``.

    Args:
        y: The outputs, with samples as rows: an array, a table, or a list of them for several experiments.
            NaN is a missing value.
        u: The inputs, in the same form, or ``None`` for a free decay or ambient vibration.
        dt: The sampling period, as a number or a timedelta. If it is left at 1, a pandas index of times sets it.
        order: The states of the discrete model, those of dead time included. By default it is chosen.
        max_order: The most states that may be chosen.
        delay: The dead time in samples, for all inputs or for each. By default it is estimated; 0 allows none.
        setpoint: The reference of a loop that was in automatic, in the same form as ``y``.
        stable: Keep the poles in the unit disc. Integrators are allowed either way.
        continuous: Return a continuous-time model, for an input that is held between the samples.
        n_jobs: Accepted for older programs. A fit uses one core, and ``rankwise batch`` spreads files over several.
        progress: Called with the current stage and the share that is done.

    Raises:
        InputError: The record can't be used, or would not fit in memory.
    """
    stable, continuous = as_flag(stable, "stable"), as_flag(continuous, "continuous")
    if n_jobs is not None and as_integer(n_jobs, "n_jobs", least=-1) == 0:
        raise InputError("n_jobs must be a number of threads, or -1 for one on each core, not 0.")
    data, dt, notes = _checked_record(y, u, setpoint, dt)
    lags = _checked_delay(delay, data)
    order, max_order = _checked_orders(order, max_order, sum(lags or ()))
    _check_size(data, None if (limit := order or max_order) is None else limit - sum(lags or ()))
    return _warned(
        identified(data, Request(order, max_order, lags, stable), dt, continuous, notes, as_progress(progress))
    )


def identify_process(
    y: Any,
    u: Any,
    *,
    dt: float = 1.0,
    form: str | None = None,
    delay: Any = None,
    setpoint: Any = None,
    continuous: bool = False,
    progress: Progress | None = None,
) -> ProcessIdentification:
    """Find a gain, time constants and a dead time for each pair of an output and an input: ``fit[output, input]``.

    The result is an ``Identification`` too. The arguments are those of ``identify``, and:

    Args:
        form: The form of every pair, named as in MATLAB's ``procest``: ``P`` and 0 to 3 lags, and then any of ``I`` for
            an integrator, ``D`` for dead time, ``Z`` for a zero and ``U`` for an underdamped pair, as in ``"P2D"``. By
            default each pair gets the form that the record supports, always with a dead time.

    Raises:
        InputError: The record can't be used, or would not fit in memory.
    """
    if u is None:
        raise InputError("A process model needs an input; pass u, or use identify for a record without one.")
    named = Form.named(form) if isinstance(form, str) else None
    if form is not None and named is None:
        raise InputError(
            f"form={form!r:.40} is not a process model. Write P and the number of lags, up to 3, and then I for an "
            'integrator, D for dead time, Z for a zero, or with two lags U for an underdamped pair, as in "P1D".'
        )
    continuous = as_flag(continuous, "continuous")
    data, dt, notes = _checked_record(y, u, setpoint, dt)
    _check_size(data, None)
    if (pairs := len(data.outputs) * len(data.inputs)) > MOST_PAIRS:
        raise InputError(
            f"There are {pairs} pairs of an output and an input, and {MOST_PAIRS} is the limit; use identify."
        )
    request = Request(delay=_checked_delay(delay, data), process=True, form=named)
    result = _warned(identified(data, request, dt, continuous, notes, as_progress(progress)))
    assert isinstance(result, ProcessIdentification)
    return result


def _warned(result: Identification) -> Identification:
    """A constant or duplicated channel is likely a mistake in the call, so it is also a Python warning."""
    for finding in result.findings:
        if finding.message.startswith(("Input '", "Output '")) and finding.code != "saturation":
            warn(str(finding), DataWarning)
    return result


def _checked_record(y: Any, u: Any, setpoint: Any, dt: Any) -> tuple[Measurements, float, list[str]]:
    """The record, its period, and what was done to it."""
    dt = as_period(dt, "dt")
    if setpoint is not None and u is None:
        raise InputError("A setpoint belongs to a loop; pass the controller's output as u, or leave setpoint out.")
    data, notes = close_input_gaps(as_measurements(y, u, setpoint=setpoint))
    notes = [*data.notes, *notes]
    if data.dt and abs(data.dt / dt - 1) > SAME_PERIOD:
        notes.append(
            f"The index steps by {data.dt:.6g} s, "
            + ("which is taken as dt." if dt == 1 else f"and dt={dt:g} is used as given.")
        )
        dt = data.dt if dt == 1 else dt
    return data, dt, notes


def _checked_delay(delay: Any, data: Measurements) -> tuple[int, ...] | None:
    if delay is None:
        return None
    lags = as_array(delay, "delay", ndim=(0, 1))
    if lags.ndim and len(lags) != len(data.inputs):
        raise InputError(
            f"delay has {len(lags)} entries for {len(data.inputs)} inputs; give one number, or one for each."
        )
    most = max(map(len, data.y)) // 2
    return tuple(as_integer(lag, "delay", most=most) for lag in np.broadcast_to(lags, len(data.inputs)))


def _checked_orders(order: Any, max_order: Any, dead: int) -> tuple[int | None, int | None]:
    order = None if order is None else as_integer(order, "order", most=max(ORDERS) + dead)
    max_order = None if max_order is None else as_integer(max_order, "max_order", least=1)
    if order is not None and max_order is not None and order > max_order:
        raise InputError(f"order={order} is above max_order={max_order}; give only one of them.")
    limit = order if order is not None else max_order
    if dead and limit is not None and limit <= dead:
        raise InputError(f"The delay takes {dead} states, which leaves none of the {limit} allowed; raise the order.")
    return order, max_order


def _check_size(data: Measurements, states: int | None) -> None:
    outputs, inputs, experiments = len(data.outputs), len(data.inputs), len(data.y)
    if max(outputs, inputs) > MOST_CHANNELS:
        raise InputError(
            f"There are {outputs} outputs and {inputs} inputs, and {MOST_CHANNELS} of each is the limit; "
            "pass fewer channels. Samples are rows, so transpose an array that has them as columns."
        )
    if experiments > MOST_EXPERIMENTS:
        raise InputError(
            f"There are {experiments} experiments, counting splits at long input gaps, and {MOST_EXPERIMENTS} is the "
            "limit; fill the gaps or pass fewer."
        )
    # The largest arrays are the filtered drives and the derivatives by the poles, for each state and sample.
    samples = sum(map(len, data.y))
    fixed, per_state = (
        8 * samples * (20 * outputs + 8 * (inputs + experiments)),
        8 * samples * (outputs + inputs + experiments + 3),
    )
    expected = min(states or max(10, outputs), max(ORDERS))
    fitting = int((memory_limit() - fixed) // per_state)
    remedy = (
        f"max_order={fitting} would fit"
        if fitting > 0
        else f"at most {int(samples * memory_limit() / (fixed + expected * per_state))} samples would fit"
    )
    require_memory(fixed + expected * per_state, "Identifying this record", remedy)
