"""Time stamps with jitter, drops, repeats and restarts, as a regular grid with gaps.

Values are moved to the nearest grid point, unchanged, wherever one grid fits the stamps. Only a clock that wanders
makes interpolation necessary.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankwise.checks import require_memory
from rankwise.results import Array

# Beyond this, and below its inverse, a number is no time, and would overflow the fit of a grid.
LONGEST_TIME = 1e30
# A pause of more steps than this ends an experiment: the state at its start says nothing about its end.
LONGEST_GAP = 50
# Time that runs back by more steps than this has restarted; less is a pair of rows out of order.
SLIP = 3
# A clock may run backward, in restarts and slips, in at most this share of its steps.
BACKWARD_SHARE = 0.2
# Rows in no order are one record, and not several, if under this share of their stamps repeat.
_REPEATED_SHARE = 0.05
_SHORT_EXPERIMENT = 30
# Stamps lie on a grid if 99 % of them are within this share of a step from it.
_NEAR_GRID = 0.45
# Steps that each differ this little from whole periods are taken as even, however far they drift in sum.
_EVEN_STEP = 0.1
# Enough stamps for their period to stand out from jitter, and few enough for a coarse search to find it.
_FIRST_STAMPS = 100
# Where more of the stamps than this repeat, the clock is coarser than the sampling.
_COARSE_SHARE = 0.2
# Interpolation bridges intervals up to this many steps. A longer one is a gap.
_BRIDGED = 1.75
# Experiments whose periods differ by less than this share have the same one.
SAME_PERIOD = 0.01
# This many steps on end that are all long, or all short, are another rate and not dropped samples. They matter where
# they hold the given share of the rows or of the time.
_OTHER_RATE_STEPS, _OTHER_RATE_SHARE = 8, 0.02
# Stamps that are compared at a time, so that the work stays in the cache.
_CACHED = 2**14
_NONE = np.zeros(0, int)

_NOTES = {
    "unstamped": "Dropped {} without a time.",
    "stray": "Dropped {} whose time stamp lay far from those before and after it.",
    "sorted": "Put {} back in the order of time.",
    "duplicate": "Dropped {} that repeated the row before.",
    "padding": "Dropped {} that padded the end of the record.",
    "moved": "Moved {} with a repeated time stamp to the free instant beside it.",
    "superseded": "Dropped {} whose time stamp came again, keeping the later row.",
    "gaps": "Dropped samples became gaps of missing values: {}.",
}


@dataclass
class Grid:
    """Sample ``k`` is at ``times[k]``, and lies ``share[k]`` of the way from row ``lower[k]`` to row ``upper[k]``.

    A gap has ``lower[k] = -1``. If each sample is its own row, those three arrays may be empty. ``starts`` are the
    first samples of the experiments.
    """

    dt: float
    times: Array
    lower: Array
    upper: Array
    share: Array
    starts: list[int]
    notes: list[str]
    warnings: list[str]


class _Fit(NamedTuple):
    slots: Array
    origin: float
    dt: float
    # The largest and the root-mean-square distance of a stamp from its slot, in steps.
    jitter: float
    spread: float


def regular_grid(seconds: Array, breaks: Sequence[int], same_rows: Callable[[Array, Array], Array]) -> Grid | None:
    """The grid for these stamps, or ``None`` if time never advances. ``same_rows`` compares rows by their values."""
    counts: Counter[str] = Counter()
    notes: list[str] = []
    warnings: list[str] = []
    if not breaks and (exact := _exact_grid(seconds)):
        return exact
    rows = np.flatnonzero(np.isfinite(seconds))
    counts["unstamped"] = len(seconds) - len(rows)
    stamps = seconds[rows] if counts["unstamped"] else seconds
    steps = np.diff(stamps)
    if is_shuffled(stamps):
        rows, breaks = rows[np.argsort(stamps, kind="stable")], []
        steps = np.diff(seconds[rows])
        notes.append("The rows stand in no order, and were sorted by their time.")
    elif (steps < 0).sum() > (steps > 0).sum():
        rows, steps, breaks = rows[::-1], -steps[::-1], []
        notes.append("The rows run from newest to oldest, and were reversed.")
    if not (steps > 0).any():
        return None
    step = usual_step(steps)
    if (strays := _strays(steps, step)).size:
        counts["stray"], rows = len(strays), np.delete(rows, strays)
        steps = np.diff(seconds[rows])
    cuts = np.flatnonzero((steps < -SLIP * step) | (steps > LONGEST_GAP * step)) + 1
    cuts = np.union1d(cuts, np.searchsorted(rows, breaks)).astype(int)
    parts = [_increasing(seconds, part, step, same_rows, counts) for part in np.split(rows, cuts) if part.size]
    # One row over and over, at a time that belongs to no other, fills what a logger left of its buffer.
    if len(parts) > 1 and len(parts[-1][0]) == 1 < len(rows) - cuts[-1]:
        counts["padding"] = len(parts.pop()[0])
    if counts.pop("coarse", 0):
        warnings.append(f"The time stamps repeat, in ticks of {step:.4g} s; the rows were taken as evenly spaced.")
    fits = [_fit(times) if len(times) > 1 else None for _, times in parts]
    longest = max(range(len(parts)), key=lambda index: len(parts[index][0]))
    main = fits[longest]
    if main is not None:
        dt = _rounded(main.dt, (2 * main.jitter / main.slots[-1] + 1e-12) * main.dt)
    else:
        usual = usual_step(np.diff(parts[longest][1])) if len(parts[longest][1]) > 1 else step
        dt = _rounded(usual, 1e-3 * usual)
    require_memory(100 * sum(np.ptp(times) / dt for _, times in parts), "A regular grid", "give --time none")
    fits = [
        fit if fit and abs(fit.dt / dt - 1) < SAME_PERIOD + 2 * fit.jitter / fit.slots[-1] else None for fit in fits
    ]
    pieces = [
        _snapped(part, fit, dt) if fit else _interpolated(part, times, dt)
        for (part, times), fit in zip(parts, fits, strict=True)
    ]
    times, lower, upper, share = pieces[0] if len(pieces) == 1 else map(np.concatenate, zip(*pieces, strict=True))
    counts["gaps"] = int((lower < 0).sum())
    notes += [_NOTES[key].format(f"{count} row{'s' * (count > 1)}") for key, count in counts.items() if count]
    if share.any():
        low, high = np.quantile(steps[steps > 0], [0.01, 0.99])
        notes.append(f"The steps vary from {low:.3g} to {high:.3g} s, so values were interpolated every {dt:.4g} s.")
    elif (jitter := max((fit.jitter for fit in fits if fit), default=0.0)) > 1e-3:
        notes.append(f"The stamps jitter by up to {jitter * dt:.2g} s; each row was moved to its nearest grid point.")
    if fault := _rate_change(steps, step) or _mostly_gaps(lower):
        warnings.append(f"{fault}; choose a stretch with --from and --to, or one step for all with --resample.")
    elif len(parts) > 1:
        warnings += _fragments([len(part) for part, _ in parts])
    if len(parts) > 1:
        notes.append(f"The time restarts or pauses, which makes {len(parts)} experiments.")
    starts = np.cumsum([0, *(len(piece[0]) for piece in pieces[:-1])]).tolist()
    return Grid(dt, times, lower, upper, share, starts, notes, warnings)


def is_shuffled(seconds: Array) -> bool:
    """Whether the stamps are those of one clock in another order, as a query or a sort by value leaves them."""
    steps = np.diff(seconds)
    fewer, more = sorted([np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)])
    if not fewer:
        return False
    in_order = np.diff(np.sort(seconds))
    if fewer > max(BACKWARD_SHARE * more, SLIP):  # too often for restarts and slips
        return bool(np.mean(in_order == 0) < _REPEATED_SHARE)
    # After a restart the same instants come again, or fall between the earlier ones, or lie far from them.
    step = usual_step(np.abs(steps))
    restarts = min(steps.max(), -steps.min()) > SLIP * step or np.abs(steps).max() > LONGEST_GAP * step
    return bool(restarts and 0.6 * step < in_order.min() <= in_order.max() <= LONGEST_GAP * step)


def _strays(steps: Array, step: float) -> Array:
    """The single rows, such as one of zeros, after which the time goes on where it was."""
    back = np.flatnonzero(steps < -SLIP * step)
    rows = np.union1d(back, back + 1)
    rows = rows[(rows > 0) & (rows < len(steps))]
    across = steps[rows - 1] + steps[rows]
    return np.asarray(rows[(across > 0) & (across <= SLIP * step)])


def _fragments(lengths: list[int]) -> list[str]:
    """Nobody runs experiments of a few samples, so the clock that gives them is faulty, or stamps rows in bursts."""
    short = sum(length < _SHORT_EXPERIMENT for length in lengths)
    if not (short > SLIP or min(lengths) == 1):
        return []
    return [
        f"The time stamps cut the record into {len(lengths)} experiments, the shortest with {min(lengths)} of its "
        f"{sum(lengths)} rows; if the rows are evenly spaced, give --time none and --dt."
    ]


def _rate_change(steps: Array, step: float) -> str:
    """A sentence on the stretches that were logged at another rate, if there are any."""
    for other in (steps > 1.5 * step, (steps > 0) & (steps < step / 1.5)):
        if np.count_nonzero(other) >= _OTHER_RATE_STEPS:
            ends = np.flatnonzero(np.diff(other, prepend=False, append=False)).reshape(-1, 2)
            found = [steps[start:stop] for start, stop in ends[ends[:, 1] - ends[:, 0] >= _OTHER_RATE_STEPS]]
            odd = np.concatenate([[], *found])
            if max(len(odd) / len(steps), odd.sum() / steps[steps > 0].sum()) > _OTHER_RATE_SHARE:
                return (
                    f"The sampling rate varies: the usual step is {step:.4g} s, "
                    f"but {len(odd)} rows come about {np.median(odd):.4g} s apart"
                )
    return ""


def _mostly_gaps(lower: Array) -> str:
    share = float(np.mean(lower < 0))
    return f"The time stamps are uneven, and {100 * share:.0f} % of the grid is gaps" if share > 0.4 else ""


def _exact_grid(seconds: Array) -> Grid | None:
    """The usual case, at little cost: stamps that start at zero and are even but for rounding."""
    last = len(seconds) - 1
    if not (last and seconds[0] == 0 and abs(seconds[1] * last - seconds[-1]) < 1e-3 * seconds[-1]):
        return None
    dt = _rounded(float(seconds[-1]) / last, 1e-6 * seconds[-1] / last**2)
    times = np.arange(len(seconds), dtype=float)
    times *= dt
    pieces = (slice(start, start + _CACHED) for start in range(0, len(seconds), _CACHED))
    even = all(np.abs(times[piece] - seconds[piece]).max() <= 1e-6 * dt for piece in pieces)
    return Grid(dt, times, _NONE, _NONE, _NONE, [0], [], []) if even else None


def usual_step(steps: Array) -> float:
    """The median step forward, taken as one that occurs."""
    forward = steps if steps.min() > 0 else steps[steps > 0]
    forward = forward[:: len(forward) // 50_000 * 2 + 1]
    return float(np.quantile(forward, 0.5, method="lower"))


def _increasing(
    seconds: Array, rows: Array, step: float, same_rows: Callable[[Array, Array], Array], counts: Counter[str]
) -> tuple[Array, Array]:
    """One experiment's rows and times, without slips and repeats."""
    times = seconds[rows]
    if (times[1:] > times[:-1]).all():
        return rows, times
    counts["sorted"] += int((np.diff(times) < 0).sum())
    rows = rows[np.argsort(times, kind="stable")]
    times = seconds[rows]
    repeats = np.flatnonzero(np.diff(times) == 0)
    identical = same_rows(rows[repeats], rows[repeats + 1])
    if len(repeats) > 2 and not identical.all():
        ticks = np.flatnonzero(np.diff(times) > 0) + 1
        line = _line(np.arange(len(times)), times)
        if len(ticks) > 1 and (len(repeats) > _COARSE_SHARE * len(times) or line.jitter * line.dt < 0.75 * step):
            counts["coarse"] += 1
            return rows, _spread(times, ticks, step)
    counts["duplicate"] += int(identical.sum())
    rows, times = np.delete(rows, repeats[identical]), np.delete(times, repeats[identical])
    for index in np.flatnonzero(np.diff(times) == 0):
        # A logger may write one row just before it changes an input, and one just after.
        if index == 0 or times[index] - times[index - 1] > 1.5 * step:
            times[index] -= step
        elif index + 2 < len(times) and times[index + 2] - times[index] > 1.5 * step:
            times[index + 1] += step
        else:
            continue
        counts["moved"] += 1
    last = np.append(np.diff(times) > 0, True)
    counts["superseded"] += int((~last).sum())
    return rows[last], times[last]


def _spread(times: Array, ticks: Array, step: float) -> Array:
    """Even times for rows under a coarse clock. Where the clock skips ticks, the pause is kept."""
    jumps = np.diff(times, prepend=times[0])
    skipped = np.cumsum(np.where(jumps > 1.5 * step, jumps - step, 0.0))
    period = _line(ticks, (times - skipped)[ticks]).dt
    spread: Array = times[0] + period * (np.arange(len(times)) + np.round(skipped / period))
    return spread


def _line(slots: Array, times: Array) -> _Fit:
    middle, mean = slots.mean(), times.mean()
    centred, distance = slots - middle, times - mean
    dt = float(centred @ distance / (centred @ centred))
    distance /= dt
    distance -= centred
    origin = float(mean - dt * middle)
    return _Fit(
        slots, origin, dt, float(max(distance.max(), -distance.min())), float(np.sqrt(distance @ distance / len(slots)))
    )


def _fit(times: Array) -> _Fit | None:
    """The grid on which each of these increasing times has a slot of its own, if there is one."""
    steps = np.diff(times)
    step = usual_step(steps)
    fits = []
    for slots in _slot_guesses(times, steps, step):
        fit = _line(slots, times)
        if fit.jitter < _NEAR_GRID / 2:  # no other grid can fit better
            return fit
        distance = np.abs((times - fit.origin) / fit.dt - fit.slots)
        near = fit.jitter < 1 and np.quantile(distance, 0.99) < _NEAR_GRID
        if near or np.quantile(np.abs(steps / fit.dt - np.diff(slots)), 0.99) < _EVEN_STEP:
            fits.append(fit)
    return min(fits, key=lambda fit: fit.spread, default=None)


def _slot_guesses(times: Array, steps: Array, step: float) -> Iterator[Array]:
    slots = np.zeros(len(times))
    np.divide(steps, step, out=slots[1:]).round(out=slots[1:]).clip(1, out=slots[1:])
    yield slots.cumsum(out=slots)
    yield np.arange(len(times), dtype=float)
    # With both jitter and drops, single steps mislead. Take the period at which the first stamps line up best, and
    # extend its grid bit by bit.
    length = _FIRST_STAMPS
    periods = step * np.geomspace(0.7, 1.2, 500)
    phasors = np.exp(2j * np.pi * (times[:length] - times[0]) / periods[:, None]).sum(axis=1)
    best = np.argmax(np.abs(phasors))
    origin, step = times[0] + periods[best] * np.angle(phasors[best]) / (2 * np.pi), periods[best]
    while True:
        slots = np.round((times[:length] - origin) / step)
        if length >= len(times) or slots[-1] == slots[0]:
            break
        _, origin, step, _, _ = _line(slots, times[:length])
        length += length // 2
    if len(slots) == len(times) and (np.diff(slots) > 0).all():
        yield slots - slots[0]


def _rounded(value: float, tolerance: float) -> float:
    """The shortest decimal within ``tolerance`` of ``value``."""
    roundings = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(short for short in roundings if abs(short - value) <= min(tolerance, 0.02 * value))


def _snapped(rows: Array, fit: _Fit, dt: float) -> tuple[Array, ...]:
    lower = np.full(int(fit.slots[-1]) + 1, -1)
    lower[fit.slots.astype(int)] = rows
    # A start within the jitter of a whole number of steps is that number.
    start = fit.origin / dt
    start = round(start) if abs(start - round(start)) <= fit.jitter + 1e-6 else start
    return dt * (start + np.arange(len(lower))), lower, lower, np.zeros(len(lower))


def _interpolated(rows: Array, times: Array, dt: float) -> tuple[Array, ...]:
    grid = times[0] + dt * np.arange(int((times[-1] - times[0]) / dt + 1e-6) + 1)
    place = np.interp(grid, times, np.arange(len(times)))
    lower = np.floor(place + 1e-9).astype(int)
    upper, share = np.minimum(lower + 1, len(times) - 1), np.maximum(place - lower, 0.0)
    # Beside a gap, a grid point takes the sample within half a step of it, if there is one.
    wide = times[upper] - times[lower] > _BRIDGED * dt
    nearest = np.where(share < 0.5, lower, upper)
    lower, share = np.where(wide, nearest, lower), np.where(wide, 0.0, share)
    gap = wide & (np.abs(times[nearest] - grid) > dt / 2)
    return grid, np.where(gap, -1, rows[lower]), rows[upper], share
