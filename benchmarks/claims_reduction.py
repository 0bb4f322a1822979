"""Looks for a false claim of ``reduce``, ``reduce_controller`` or ``certify_positive`` on seeded random problems.

    python benchmarks/claims_reduction.py [--count 5000] [--first 0] [--only KIND ...]

The checks share no code with the package. They search in ``numpy.longdouble``, and what looks false there is settled
in 50 digits with mpmath. A result that calls its bound an estimate is counted apart, and is checked all the same.
"""

import argparse
import warnings
from collections import Counter, defaultdict

import mpmath
import numpy as np
from claims_reduction_models import controller_problem, positive_problem, reduction_problem, sign_problem
from measure import print_table

import rankwise as rw

DIGITS = 50
# The depth of a dip, as a share of the response's peak, that the manual allows a proof of positivity to overlook.
DIP = 1e-9


def matrices(model):
    return model if isinstance(model, tuple) else (model.A, model.B, model.C, model.D, model.dt)


def response(model, omega, E=None):
    """By Gaussian elimination in extended precision, at all frequencies at once."""
    A, B, C, D, dt = (np.asarray(part, dtype=np.longdouble) for part in matrices(model))
    n, omega = len(A), np.asarray(omega, dtype=np.longdouble)
    E = np.eye(n, dtype=np.longdouble) if E is None else E.astype(np.longdouble)
    points = -2 * np.sin(omega * dt / 2) ** 2 + 1j * np.sin(omega * dt) if dt else 1j * omega
    work = np.concatenate([points[:, None, None] * E - (A - E if dt else A), np.tile(B, (len(omega), 1, 1))], axis=2)
    each = np.arange(len(omega))
    work /= np.abs(work[:, :, :n]).max(axis=2, keepdims=True, initial=0)
    for k in range(n):
        pivot = k + np.abs(work[:, k:, k]).argmax(axis=1)
        work[each, k], work[each, pivot] = work[each, pivot], work[each, k]
        work[:, k, k:] /= work[:, k, k, None].copy()
        work[:, k + 1 :, k:] -= work[:, k + 1 :, k, None] * work[:, None, k, k:]
    for k in range(n - 1, 0, -1):
        work[:, :k, n:] -= work[:, :k, k, None] * work[:, None, k, n:]
    return C @ work[:, :, n:] + D


def precise(array):
    return mpmath.matrix(np.asarray(array).tolist())


def precise_response(model, omega, E=None):
    A, B, C, D, dt = matrices(model)
    if not len(A):
        return precise(D)
    point = mpmath.expj(mpmath.mpf(omega) * dt) if dt else mpmath.mpc(0, omega)
    with mpmath.workdps(3 * DIGITS):  # mpmath takes a matrix in unlike units for singular
        inverse = (point * precise(np.eye(len(A)) if E is None else E) - precise(A)) ** -1
    return precise(C) * inverse * precise(B) + precise(D)


def gains(values):
    values = np.array(values, dtype=complex)
    finite = np.isfinite(values).all(axis=(1, 2))
    return np.linalg.norm(np.where(finite[:, None, None], values, 0), 2, axis=(1, 2))


def highest(function, grid):
    """The frequency and the value of the highest point of a grid, after zooming in on it."""
    for _ in range(3):
        values = gains(function(grid))
        top = values.argmax()
        found = grid[top], values[top]
        grid = np.unique(np.r_[grid[top], np.linspace(grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)], 12)])
    return float(found[0]), float(found[1])


def poles_of(A, dt):
    """In continuous time."""
    poles = np.linalg.eigvals(A - bool(dt) * np.eye(len(A))).astype(complex)
    return np.log(1 + poles[poles != -1]) / dt if dt else poles


def frequencies(poles, dt, low=0.0, high=np.inf, count=40):
    speeds = np.abs(poles[poles != 0])
    ringing = poles[poles.imag > np.abs(poles.real)]
    grid = np.r_[
        0, np.geomspace(speeds.min() / 30, speeds.max() * 30, count), ringing.imag, ringing.imag + ringing.real
    ]
    return np.unique(np.clip(np.r_[grid, np.pi / dt] if dt else grid, low, min(high, np.pi / dt) if dt else high))


def unstable_poles(A, dt):
    """How many, for an mpmath matrix; counted again in many digits unless doubles clearly find none."""
    poles = poles_of(np.array(A.tolist(), dtype=float), dt)
    if (poles.real < -1e-6 * np.abs(poles).max(initial=0)).all():
        return 0
    poles = mpmath.eig(A, right=False) if A.rows > 1 else [A[0, 0]]
    return sum(abs(pole) >= 1 if dt else mpmath.re(pole) >= 0 for pole in poles)


def check_error(problem, result):
    """What is false about a reduction, if anything."""
    model, E, dt, kept = problem.model, problem.options.get("E"), problem.model[4], result.unstable_order
    A = result.model.A
    if result.order > problem.options.get("order", np.inf) or result.order != len(A):
        return "order"
    if result.order > kept and unstable_poles(precise(A[kept:, kept:]), dt):
        return "stable"
    # Sampling may itself have moved an integrator. Then its pole has to stay where the given matrix has it.
    moved = [pole for pole in np.linalg.eigvals(A[:kept, :kept]) if pole != bool(dt)]
    if problem.integrators and (moved or kept < problem.integrators):
        given = np.array([pole - bool(dt) for pole in mpmath.eig(precise(model[0]), right=False)], dtype=complex)
        if kept < np.count_nonzero(given == 0) or any(
            np.abs(given / (pole - bool(dt)) - 1).min() > 0.01 for pole in moved
        ):
            return "integrator moved"
    low, high = 2 * np.pi * np.array(problem.options.get("band", (0, np.inf)))
    # Beside an integrator the least rounding is an infinite error, so the bound holds from the slowest other pole on.
    low = max(low, np.abs(problem.poles).min() / 10) if kept else low
    grid = frequencies(np.r_[problem.poles, poles_of(A[kept:, kept:], dt)], dt, low, max(low, high))
    slope = 0 * model[3] if result.derivative_gain is None else result.derivative_gain

    def difference(omega):
        points = np.exp(1j * omega * dt) if dt else 1j * omega
        return response(model, omega, E) - response(result.model, omega) - points[:, None, None] * slope

    omega, error = highest(difference, grid)
    limit = min(result.error_bound, problem.options.get("tol", np.inf))
    if error > limit or error > 1.01 * result.error + result.rounding_error:
        point = mpmath.expj(mpmath.mpf(omega) * dt) if dt else mpmath.mpc(0, omega)
        exact = precise_response(model, omega, E) - precise_response(result.model, omega) - point * precise(slope)
        error = gains([exact.tolist()])[0]
        if error > limit:
            return "bound" if error > result.error_bound else "tol"
        if error > 1.01 * result.error + result.rounding_error:
            return "error"
    return None


def dips(model):
    """Whether the impulse response goes below zero, on a grid of times that covers each time scale."""
    A, B, C, D, dt = matrices(model)
    if D.min() < 0 or not len(A):
        return D.min() < 0
    poles = poles_of(A, dt)
    speeds = np.abs(poles[poles != 0]) if poles.any() else np.ones(1)
    step = dt or 0.02 / speeds.max()
    leap = A if dt else np.array(mpmath.expm(precise(A) * step).tolist(), dtype=np.longdouble)
    leap, state, values, time = leap.astype(np.longdouble), B.astype(np.longdouble), [], 0.0
    while time < 30 / speeds.min():
        for _ in range(100):
            values.append(C @ state)
            state = leap @ state
        time, step, leap = time + 100 * step, 2 * step, leap @ leap
    return bool((np.min(values, axis=0) < -DIP * np.abs(values).max(axis=0)).any())


def check_reduction(rng):
    problem = reduction_problem(rng)
    result = rw.reduce(problem.model, **problem.options)
    return check_error(problem, result), "estimate" if result.bound_is_estimate else "claimed"


def check_positive_reduction(rng):
    problem = positive_problem(rng)
    result = rw.reduce(problem.model, **problem.options)
    A, B, C, D, dt = matrices(result.model)
    signs = all((part >= 0).all() for part in (A if dt else A - np.diag(A.diagonal()), B, C, D))
    if not signs and (problem.options["keep"] == "positive" or dips(result.model)):
        return "positive", "claimed"
    return check_error(problem, result), "estimate" if result.bound_is_estimate else "claimed"


def check_certificate(rng):
    A, B, C, _, dt = model = sign_problem(rng)
    result = rw.certify_positive(model)
    if result.verdict == "proved":
        return "proved" if dips(model) else None, "claimed"
    if result.verdict == "undecided":
        return None, "undecided"
    if result.time is None:
        return None if dips(model) else "refuted", "claimed"
    leap = precise(A) ** (round(result.time / dt) - 1) if dt else mpmath.expm(precise(A) * result.time)
    return None if (precise(C) * leap * precise(B))[result.channel] < 0 else "refuted", "claimed"


def check_controller(rng):
    """The plants have one control and one measurement, and no feedthrough between those."""
    plant, controller, room, method = controller_problem(rng)
    dt = plant[4]

    def loop_matrix(controller):
        (A, B, C, _, _), (a, b, c, d, _) = plant, matrices(controller)
        B, C = (part.astype(np.longdouble) for part in (B[:, -1:], C[-1:]))
        return np.block([[A + B @ d @ C, B @ c], [b @ C, a]]).astype(float)

    def peak(controller):
        def closed(omega):
            P, K = response(plant, omega), response(controller, omega)
            return P[:, :-1, :-1] + P[:, :-1, -1:] * (K / (1 - P[:, -1:, -1:] * K)) @ P[:, -1:, :-1]

        return highest(closed, frequencies(poles_of(loop_matrix(controller), dt), dt, count=120))[1]

    if unstable_poles(precise(loop_matrix(controller)), dt):
        return None, "refused"  # sampling lost the loop, so there is nothing to ask
    gamma = room * peak(controller)
    result = rw.reduce_controller(plant, controller, gamma, method=method)
    if unstable_poles(precise(loop_matrix(result.model)), dt):
        return "stable", "claimed"
    gain = peak(result.model)
    return "gamma" if gain > gamma else "gain" if gain > 1.001 * result.closed_loop_gain else None, "claimed"


# Of every twenty problems, so many are of each kind.
CHECKS = [check_reduction] * 13 + [check_controller] * 2 + [check_positive_reduction] * 2 + [check_certificate] * 3
KINDS = [check.__name__.removeprefix("check_") for check in CHECKS]


def run(seed):
    """The kind of problem ``seed``, its false claim or None, and what sort of answer it got."""
    check = CHECKS[seed % len(CHECKS)]
    with warnings.catch_warnings(), mpmath.workdps(DIGITS), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            fault, answer = check(np.random.default_rng(seed))
        except rw.RankwiseError:
            fault, answer = None, "refused"
        except Exception as error:
            fault, answer = f"raised {error!r}", "claimed"
    return KINDS[seed % len(KINDS)], fault, answer


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=sorted(set(KINDS)), default=KINDS)
    options = parser.parse_args(arguments)
    counts = defaultdict(Counter)
    for seed in range(options.first, options.first + options.count):
        if KINDS[seed % len(KINDS)] not in options.only:
            continue
        kind, fault, answer = run(seed)
        counts[kind].update(["problems", answer, *["false"] * bool(fault)])
        if fault or answer in ("refused", "estimate"):
            print(f"seed {seed}, {kind}: {answer}{f', FALSE: {fault}' if fault else ''}", flush=True)
    columns = ["problems", "claimed", "estimate", "undecided", "refused", "false"]
    rows = [[kind, *(count[column] for column in columns)] for kind, count in counts.items()]
    print_table("Claims on random problems", ["kind", *columns], rows)


if __name__ == "__main__":
    main(None)
