"""Whether a controller set the inputs from the outputs.

In open loop, the part of an output that the inputs don't explain says nothing of what the inputs do next. But it also
does where an output anticipates its input, as smoothing, a band limit or a skew between the channels makes it. Read as
a loop, such a record would amplify its noise many times, where a real controller reduces it. So both are tested.
"""

from typing import NamedTuple

import numpy as np

from rankwise.identification.estimation.filters import low_passed
from rankwise.identification.estimation.least_squares import solve_normal
from rankwise.identification.estimation.record import Record
from rankwise.identification.estimation.regression import horizon, lags_of, unexplained
from rankwise.identification.estimation.significance import critical
from rankwise.results import Array

# A relation is exact when it leaves this share of the variance that is left without it.
EXACT = 1e-3
# A working loop raises the power of its noise by less than this, as a sensitivity of 1.4 does. One that changes it by
# less than the fourth root of this at every frequency is too weak to matter.
AMPLIFIED = 2.0


class Feedback(NamedTuple):
    """Whether there is a loop; and whether its controller may, or surely does, answer within the sample."""

    closed: bool = False
    maybe_at_once: bool = False
    at_once: bool = False


def feedback_test(record: Record, delay: tuple[int, ...]) -> Feedback:
    y, lags, inputs = record.filled().y, max(2, horizon(record) // 3), len(record.u)
    used = (record.elapsed >= lags) & record.seen.any(axis=0)
    if not inputs or used.sum() < 4 * lags * (len(y) + inputs):
        return Feedback()
    reacts, at_once = _reaction(record, y, delay, lags, used)
    if not reacts:
        return Feedback()
    loops = [_amplification(record, y, delay, lags, used, direct) for direct in (False, True)]
    plausible = [each.mean() < np.log(AMPLIFIED) for each in loops]
    closed = any(
        fits and np.abs(each).max() > np.log(AMPLIFIED) / 4 for fits, each in zip(plausible, loops, strict=True)
    )
    return Feedback(closed, closed and bool(plausible[1]), closed and at_once)


def _reaction(record: Record, y: Array, delay: tuple[int, ...], lags: int, used: Array) -> tuple[bool, bool]:
    """Whether the inputs' innovations follow the outputs', and whether they do so within the sample.

    A feedthrough is fitted first. It acts on large moves of an input as on small ones, so it leaves nothing to find.
    A controller's answer shows in the small moves alone, as the large ones are steps of the setpoint.
    """
    slow = [low_passed(record.u, time, record.spans) for time in (lags, lags**2)]
    own = np.vstack([lags_of(record, record.u, range(1, 2 * lags + 1)), *slow])
    late = lags_of(record, record.aligned(delay).u, range(lags + 1) if any(delay) else ())
    past = np.vstack([lags_of(record, y, range(1, lags + 1)), own, late, record.u])
    moves, noise = (unexplained(*pair, used) * used for pair in ((record.u, own), (y, past)))
    if noise.std(axis=1).min() < EXACT**2 or moves.std(axis=1).max() < EXACT / 10:
        return False, False
    held = np.mean(np.diff(record.u) == 0, axis=1, keepdims=True) > 0.5
    moves, noise = np.where(held, moves, _clipped(moves, used)), _clipped(noise, used)
    filters = np.vstack(
        [lags_of(record, noise, range(3)), *(low_passed(noise, time, record.spans) for time in (3, 10))]
    )
    scores = [(filters * row)[:, used] for row in moves]

    def significant(count: int) -> bool:
        parts = [each[:count] for each in scores]
        largest = max(part.sum(axis=1) @ solve_normal(part @ part.T, part.sum(axis=1)) for part in parts)
        return bool(largest > critical(count, len(moves)))

    return significant(len(filters)), significant(len(y))


def _amplification(record: Record, y: Array, delay: tuple[int, ...], lags: int, used: Array, direct: bool) -> Array:
    """The log of the outputs' noise spectrum with the loop closed, over that with it open.

    The plant and the controller are regressions. What the signals have in common within a sample is put down to the
    controller if ``direct``, and else to the plant.
    """
    # Frequencies are spaced by their logarithm, as on a Bode plot, since a loop acts on the low ones.
    shift = np.exp(-1j * np.geomspace(0.3 / lags, np.pi, 30))
    outputs, plant = _regression(record, y, record.aligned(delay).u, lags, used, not direct, shift)
    inputs, controller = _regression(record, record.u, y, lags, used, direct, shift)
    plant = plant * shift[:, None, None] ** np.array(delay)
    opened, closed = np.linalg.pinv(outputs), np.linalg.pinv(outputs - plant @ np.linalg.pinv(inputs) @ controller)
    return np.asarray(2 * np.log(np.linalg.norm(closed, axis=(1, 2)) / np.linalg.norm(opened, axis=(1, 2))))


def _regression(
    record: Record, target: Array, cause: Array, lags: int, used: Array, direct: bool, shift: Array
) -> tuple[Array, Array]:
    """``A`` and ``B`` of ``A(q) target = B(q) cause + e`` at these shifts, robust to steps of the setpoint."""
    powers = range(1, lags + 1), range(not direct, lags + 1)
    rows = np.vstack([lags_of(record, target, powers[0]), lags_of(record, cause, powers[1]), np.ones(record.samples)])[
        :, used
    ]
    known, weights = target[:, used], np.ones(used.sum())
    for _ in range(3):
        weighted = rows * weights
        coefficients = solve_normal(weighted @ rows.T, weighted @ known.T)
        size = np.linalg.norm(known - coefficients.T @ rows, axis=0)
        weights = 1 / np.maximum(size / (3 * np.median(size) + 1e-3 * size.mean() + 1e-100), 1) ** 2
    parts = np.split(coefficients[:-1], [lags * len(target)])
    own, other = (
        np.tensordot(shift[:, None] ** np.array(p), part.reshape(len(p), -1, len(target)), 1).swapaxes(1, 2)
        for p, part in zip(powers, parts, strict=True)
    )
    return np.eye(len(target)) - own, other


def _clipped(rows: Array, used: Array) -> Array:
    """Within two robust deviations, so that a few steps of the setpoint don't hide what the controller does between."""
    middle = np.median(rows[:, used], axis=1, keepdims=True)
    limit = 3 * np.median(np.abs(rows[:, used] - middle), axis=1, keepdims=True)
    clipped = np.clip(rows - middle, -limit, limit)
    return np.asarray((clipped - clipped[:, used].mean(axis=1, keepdims=True)) * used)


def control_law(record: Record) -> tuple[bool, bool]:
    """Whether a random input follows exactly from the outputs of the same sample; and whether it is their integral.

    At a constant setpoint the controller is such a law, and so is a plant with feedthrough and no noise. Integral
    action gives the controller away, even through rounding, as it would be a plant that no steady input moves.
    """
    lags, y = min(3, record.longest // 10), record.filled().y
    used = (record.elapsed >= lags) & (lags_of(record, record.seen, range(lags + 1)).all(axis=0))
    if not lags or used.sum() < 4 * lags * (len(y) + 1):
        return False, False
    exact = integrates = False
    for row in record.u[:, None]:
        moves, changes = (signal - lags_of(record, signal, [1]) for signal in (row, y))
        earlier = [lags_of(record, signal, range(1, lags)) for signal in (moves, changes)]
        input_level, output_level = lags_of(record, row, [1]), lags_of(record, y, [1])
        tables = [input_level, output_level], [changes], [changes, output_level], [changes, output_level, input_level]
        innovation, proportional, integral, free = (
            unexplained(moves, np.vstack(earlier + table), used)[:, used].var() for table in tables
        )
        # Steps, a sum of sinusoids and white noise are test signals, which no controller would make.
        if np.mean(moves == 0) < 0.6 and EXACT**3 < innovation < 0.9:
            exact |= free < EXACT * innovation
            needed = proportional - integral > max(critical(len(y)) * integral / used.sum(), 3 * (integral - free))
            integrates |= free < EXACT**0.5 * 2 * innovation and needed
    return bool(exact), bool(integrates)
