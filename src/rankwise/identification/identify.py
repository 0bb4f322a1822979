"""The main job: measurements in, a validated low-order model out."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from rankwise.checks import as_array, as_flag, as_integer, as_number, as_progress, memory_limit, require_memory
from rankwise.errors import DataWarning, InputError, warn
from rankwise.identification.assembly import assemble, silent
from rankwise.identification.candidates import Methods
from rankwise.identification.dead_time import LONGEST
from rankwise.identification.result import Identification
from rankwise.identification.search import MOST_STATES, Request
from rankwise.measurements import Measurements, as_measurements, close_input_gaps
from rankwise.results import Progress

MOST_CHANNELS, MOST_EXPERIMENTS = 64, 200
# Below this many samples times outputs times inputs, a candidate is mostly Python, and threads would only queue.
_WORTH_THREADS = 30_000


def identify(
    y: Any,
    u: Any = None,
    *,
    dt: float = 1.0,
    order: int | None = None,
    max_order: int | None = None,
    delay: Any = None,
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
        dt: The sampling period.
        order: The states of the discrete model, those of dead time included. By default it is chosen.
        max_order: The most states that may be chosen.
        delay: The dead time in samples, for all inputs or for each. By default it is estimated; 0 allows none.
        stable: Keep the poles in the unit disc. Integrators are allowed either way.
        continuous: Return a continuous-time model, for an input that is held between the samples.
        n_jobs: The threads for large records; by default, or with -1, one for each core. The answer is the same.
        progress: Called with the current stage and the share that is done.

    Raises:
        InputError: The record can't be used, or would not fit in memory.
    """
    dt = as_number(dt, "dt", above=0)
    stable, continuous = as_flag(stable, "stable"), as_flag(continuous, "continuous")
    progress = as_progress(progress)
    workers = -1 if n_jobs is None else as_integer(n_jobs, "n_jobs", least=-1)
    if workers == 0:
        raise InputError("n_jobs must be a number of threads, or -1 for one on each core, not 0.")
    data, notes = close_input_gaps(as_measurements(y, u))
    lags = _checked_delay(delay, data)
    order, max_order = _checked_orders(order, max_order, sum(lags or ()))
    _check_size(data, order or max_order)
    large = sum(part.size for part in data.y) * max(len(data.inputs), 1) > _WORTH_THREADS
    mapper = partial(mapped, workers if large else 1)
    request = Request(order, max_order, lags, stable, Methods(), mapper, progress or silent)
    result, faults = assemble(data, request, dt, continuous, notes)
    for fault in faults:
        warn(fault, DataWarning)
    request.progress("Done", 1.0)
    return result


def mapped(workers: int, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """``function`` of each item, in order, on this many threads."""
    if workers == 1:
        return [function(item) for item in items]
    from joblib import Parallel, delayed

    return list(Parallel(workers, backend="threading")(delayed(function)(item) for item in items))


def _checked_delay(delay: Any, data: Measurements) -> tuple[int, ...] | None:
    if delay is None:
        return None
    lags = as_array(delay, "delay", ndim=(0, 1))
    if lags.ndim and len(lags) != len(data.inputs):
        raise InputError(
            f"delay has {len(lags)} entries for {len(data.inputs)} inputs; give one number, or one for each."
        )
    most = min(LONGEST, max(map(len, data.y)) // 2)
    return tuple(as_integer(lag, "delay", most=most) for lag in np.broadcast_to(lags, len(data.inputs)))


def _checked_orders(order: Any, max_order: Any, dead: int) -> tuple[int | None, int | None]:
    order = None if order is None else as_integer(order, "order", most=MOST_STATES + dead)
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
    expected = min(states or max(10, outputs), MOST_STATES)
    fitting = int((memory_limit() - fixed) // per_state)
    remedy = (
        f"max_order={fitting} would fit"
        if fitting > 0
        else f"at most {int(samples * memory_limit() / (fixed + expected * per_state))} samples would fit"
    )
    require_memory(fixed + expected * per_state, "Identifying this record", remedy)
