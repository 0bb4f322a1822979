"""The random problems of ``claims_reduction.py``: many kinds of model, in odd units, sampled fast, or with ``E``."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.signal


class Problem(NamedTuple):
    """``poles`` are those of the continuous model behind ``model``, without its integrators."""

    model: tuple
    options: dict
    poles: np.ndarray
    integrators: int = 0


def spread(rng, decades, size=None):
    return 10 ** rng.uniform(-decades, decades, size)


def ports(rng, a):
    outputs, inputs = rng.integers(1, 4, 2)
    return a, rng.standard_normal((len(a), inputs)), rng.standard_normal((outputs, len(a)))


def full(rng):
    a = rng.standard_normal((n := rng.integers(2, 16), n))
    return ports(rng, a - (np.linalg.eigvals(a).real.max() + 10 ** rng.uniform(-3, 0)) * np.eye(n))


def masses(rng, decades=None, free=False):
    n, decades = rng.integers(2, 11), rng.choice([0, 1, 2]) if decades is None else decades
    stretch, mass = np.eye(n) - np.eye(n, k=-1), spread(rng, decades, (n, 1))
    stretch[0] *= not free
    k, d = (stretch.T * each @ stretch / mass for each in (spread(rng, 1.5 * decades, n), spread(rng, decades, n) / 20))
    return np.block([[0 * k, np.eye(n)], [-k, -d]]), np.eye(2 * n)[:, -1:] / mass[-1], np.eye(1, 2 * n)


def rod(rng):
    n = rng.integers(5, 25)
    lengths, slope = np.diff(np.linspace(0, 1, n + 1) ** rng.uniform(1, 3.5)), np.eye(n) - np.eye(n, k=-1)
    mass = (abs(slope).T * lengths @ abs(slope) + np.diag(abs(slope).T @ lengths)) / 6
    a, b = np.hsplit(np.linalg.solve(mass, np.c_[-slope.T / lengths @ slope, np.eye(n)[-1]]), [n])
    return a, b, np.eye(n)[[rng.integers(n)]]


def modes(rng):
    blocks = [
        w * np.array([[-z, 1], [-1, -z]]) for w, z in zip(spread(rng, 2, 8), 1e-3 * spread(rng, 2, 8), strict=True)
    ]
    a = scipy.linalg.block_diag(*blocks[: rng.integers(2, 9)])
    turn = np.linalg.qr(rng.standard_normal(a.shape))[0] if rng.random() < 0.5 else np.eye(len(a))
    return ports(rng, turn @ a @ turn.T)


def companion(rng):
    n = rng.integers(3, 15)
    poles = scipy.signal.cheb1ap(n, 1.0)[1] if rng.random() < 0.5 else -spread(rng, 2, n)
    bottom = np.poly(poles).real
    return scipy.linalg.companion(bottom), np.eye(n, 1), bottom[-1] * np.eye(n)[-1:]


def transport(rng):
    """Lags in a row, with some flow back or none."""
    n, back = rng.integers(3, 20), rng.choice([0, 0.01, 0.3])
    a = spread(rng, rng.choice([0, 2]), (n, 1)) * (np.eye(n, k=-1) + back * np.eye(n, k=1) - (1 + back) * np.eye(n))
    return a, np.eye(n, 1), np.eye(n)[-1:]


def compartments(rng):
    n, (outputs, inputs) = rng.integers(3, 9), rng.integers(1, 3, 2)
    a = rng.random((n, n)) * (rng.random((n, n)) < 0.4) + np.roll(np.eye(n), 1, axis=0)
    a = (a - np.diag(a.sum(axis=0) + 0.3 * spread(rng, 1, n))) * spread(rng, 1, n)
    return a, rng.random((n, inputs)) ** 4, rng.random((outputs, n)) ** 4


def sample(a, b, dt):
    """With a zero-order hold."""
    if not dt:
        return a, b
    step = scipy.linalg.expm(dt * np.vstack([np.hstack([a, b]), np.zeros((b.shape[1], sum(b.shape)))]))
    return step[: len(a), : len(a)], step[: len(a), len(a) :]


def period(rng, speed):
    """Continuous time, or sampling up to 10,000 times faster than ``speed``."""
    return 10 ** rng.uniform(-4, 0) / speed if rng.random() < 0.45 else 0.0


def in_units(rng, a, b, c):
    d = spread(rng, rng.choice([0, 2, 8]), len(a))
    return a / d[:, None] * d, b / d[:, None], c * d


def disguised(rng, a, b, c, poles):
    """The model sampled or not, with time, gain and states in units from 1e-8 to 1e8; and its poles in that time."""
    dt, speed = period(rng, np.abs(poles).min()), spread(rng, 8)
    a, b = sample(a, b, dt) if dt else (a * speed, b * speed)
    a, b, c = in_units(rng, a, b * spread(rng, 8), c * spread(rng, 8))
    return (a, b, c, np.zeros((len(c), b.shape[1])), dt / speed), poles * speed


def goal(rng, model, poles, kept=0):
    """An order, or a tolerance of 1e-7 to 0.1 of the gain near the slowest pole."""
    a, b, c, _, dt = model
    if rng.random() < 0.6:
        return {"order": kept + int(rng.integers(1, len(poles) + 1))}
    point = (0.1 + 1j) * np.abs(poles).min()
    gain = np.abs(c @ np.linalg.solve((np.exp(point * dt) if dt else point) * np.eye(len(a)) - a, b)).max()
    return {"tol": gain * 10 ** rng.uniform(-7, -1)}


def with_constraints(rng, model, speed):
    """Algebraic states of index 1 or 2 that the input drives and the output sees, mixed into the other equations."""
    a, b, c, d, dt = model
    n, k, index = len(a), 2 * rng.integers(1, 3), rng.integers(1, 3)
    nilpotent = np.kron(np.eye(k // 2), np.eye(2, k=1)) * (index - 1) / (1 if dt else speed)
    drive = rng.standard_normal((k, b.shape[1]))
    drive[1::2] *= rng.random() < 0.5  # without this the response grows with the frequency
    point = (0.1 + 1j) * speed
    gain = np.abs(c @ np.linalg.solve((np.exp(point * dt) if dt else point) * np.eye(n) - a, b)).max()
    e, a = scipy.linalg.block_diag(np.eye(n), nilpotent), scipy.linalg.block_diag(a, np.eye(k))
    b, c = np.vstack([b, drive]), np.hstack([c, gain * rng.standard_normal((len(c), k))])
    # Adding multiples of the algebraic equations without a derivative to the others leaves E exactly singular.
    mix = np.eye(n + k)
    mix[:n, n + 1 :: 2] = np.abs(b[:n]).max(axis=1, keepdims=True) * rng.standard_normal((n, k // 2))
    rows, columns = rng.permutation(n + k), rng.permutation(n + k)
    mix = spread(rng, 4, (n + k, 1)) * mix[rows]
    return ((mix @ a)[:, columns], mix @ b, c[:, columns], d, dt), (mix @ e)[:, columns]


def reduction_problem(rng):
    a, b, c = rng.choice([full, masses, rod, modes, companion, transport])(rng)
    poles, twist = (
        np.linalg.eigvals(a),
        rng.choice(["none", "integrators", "mass", "constraints"], p=[0.6, 0.15, 0.13, 0.12]),
    )
    count, slowest = int(rng.integers(1, 3)) if twist == "integrators" else 0, np.abs(poles).min()
    if count == 2 and rng.random() < 0.5:  # a rigid body
        a, b, c = masses(rng, free=True)
        poles = np.array(sorted(np.linalg.eigvals(a), key=abs)[2:])
    elif count:  # behind the first output
        n = len(a)
        a = scipy.linalg.block_diag(a, slowest * np.eye(count, k=-1))
        a[n, :n] = slowest * c[0]
        b, c = np.pad(b, ((0, count), (0, 0))), np.hstack([c, np.ones((len(c), count))])
    model, poles = disguised(rng, a, b, c, poles)
    options = goal(rng, model, poles, count) | {"match_dc": bool(rng.random() < 0.25)}
    if twist == "mass":
        left, right = (np.linalg.qr(rng.standard_normal(a.shape))[0] for _ in range(2))
        d = scipy.linalg.matrix_balance(model[0] - bool(model[4]) * np.eye(len(a)), False, separate=True)[1][0]
        options["E"] = e = left * np.logspace(0, -rng.uniform(0, 6), len(a)) @ right / d
        model = (e @ model[0], e @ model[1], *model[2:])
    elif twist == "constraints":
        model, options["E"] = with_constraints(rng, model, np.abs(poles).min())
    choice = rng.random()
    if choice < 0.12:
        top = min(np.abs(rng.choice(poles)) * 2, 3 / model[4] if model[4] else np.inf) / (2 * np.pi)
        options["band"] = (top * rng.choice([0, 0.1, 0.4]), top)
    elif choice < 0.17:
        options |= {"method": "irka", "match_dc": False}
    return Problem(model, options, poles, count)


def positive_problem(rng):
    a, b, c = rng.choice([compartments, compartments, transport])(rng)
    (a, b, c, d, dt), poles = disguised(rng, a, b, c, np.linalg.eigvals(a))
    model = (np.abs(a), np.abs(b), c, d, dt) if dt else (a, b, c, d, dt)  # the exponential leaves rounding of any sign
    options = {"order": int(rng.integers(1, 5)), "keep": str(rng.choice(["positive", "externally_positive"]))}
    return Problem(model, options | {"match_dc": bool(rng.random() < 0.2)}, poles)


def sign_problem(rng):
    """A slow lag and faster ringing, whose sum clears zero, or fails to, by 1e-7 to 0.1 of its size."""
    blocks = [[[-z, w], [-w, -z]] for z, w in zip(1 + spread(rng, 1, 3), 3 * spread(rng, 1, 3), strict=True)]
    a = scipy.linalg.block_diag(-1.0, *blocks[: rng.integers(1, 4)])
    b, c = rng.standard_normal((len(a), 1)), rng.standard_normal((1, len(a)))
    poles, vectors = np.linalg.eig(a[1:, 1:])
    residues = (c[:, 1:] @ vectors)[0] * np.linalg.solve(vectors, b[1:])[:, 0]
    depth = -(np.exp(np.outer(np.r_[0, np.geomspace(1e-3, 50, 20000)], poles + 1)) @ residues).real.min()
    b[0], c[0, 0] = 1.0, max(depth, 1e-3) * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-7, -1))
    turn = np.linalg.qr(rng.standard_normal(a.shape))[0]
    a, b, c, dt, speed = turn @ a @ turn.T, turn @ b, c @ turn.T, period(rng, 1.0), spread(rng, 8)
    a = scipy.linalg.expm(a * dt) if dt else a * speed
    return *in_units(rng, a, b * spread(rng, 8), c * spread(rng, 8)), np.zeros((1, 1)), dt / speed


def controller_problem(rng):
    """A plant, its LQG controller, the room above their gain, and the method."""
    a, b, c = masses(rng, rng.choice([0, 0.5])) if rng.random() < 0.6 else full(rng)
    a, b, c = a + 0.1 * (rng.random() < 0.3) * np.eye(len(a)), b[:, :1], c[:1]
    feedback = b.T @ scipy.linalg.solve_continuous_are(a, b, 10 * c.T @ c, 1)
    observer = scipy.linalg.solve_continuous_are(a.T, c.T, 10 * b @ b.T, 1) @ c.T
    own = a - b @ feedback - observer @ c
    dt, speed = period(rng, 10 * np.abs(np.linalg.eigvals(own)).max()), spread(rng, 8)
    (a, b), (own, observer) = (
        sample(*pair, dt) if dt else (pair[0] * speed, pair[1] * speed) for pair in ((a, b), (own, observer))
    )
    gain, drive, sense = spread(rng, 8, 3)
    d = np.array([[0, 0, 0], [0, 0, gain * drive], [0, sense, 0]])
    plant = *in_units(rng, a, np.hstack([b, 0 * b, drive * b]), np.vstack([gain * c, 0 * c, sense * c])), d, dt / speed
    controller = *in_units(rng, own, observer / sense, -feedback / drive), np.zeros((1, 1)), dt / speed
    return plant, controller, 1 + 10 ** rng.uniform(-3, 0), "auto" if len(a) <= 4 else "weighted_balanced"
