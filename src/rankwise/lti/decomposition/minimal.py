"""Minimal realisations of systems that need not be stable, by balancing a damped copy."""

import numpy as np

from rankwise.lti.algebra import add, subtract
from rankwise.lti.decomposition.balancing import balance, truncate
from rankwise.lti.decomposition.nilpotent import exact_integrators
from rankwise.lti.decomposition.split import integrator_tolerance
from rankwise.lti.frequency import Response
from rankwise.lti.scaling import equilibrate, shifted
from rankwise.lti.system import System
from rankwise.norms.scaling import binary_unit
from rankwise.results import Array

# A mode that is hidden but for rounding has a Hankel singular value below this share of the largest.
_HIDDEN = 1e-13
# Splitting off the unstable modes adds rounding of its own.
_HIDDEN_AFTER_SPLIT = 1e-11
# Without the hidden modes the response is the same to this share.
_UNCHANGED = 1e-6
# Poles count as one if they are within this share of A's size, or this many times what rounding moves them by.
_CLOSE, _SCATTER = 1e-3, 20.0
# A result that does not survive a change of the data by this share of their size is owed to rounding.
SHAKE = 1e-14


def growth(poles: Array, dt: float) -> float:
    """The largest real part, or in discrete time the largest magnitude."""
    return float(np.abs(poles).max() if dt else poles.real.max())


def damp(system: System, rate: float) -> System:
    """The system whose impulse response is this one's times ``exp(-rate t)``, or over ``rate^k``: of the same sign."""
    return system._replace(A=system.A / rate if system.dt else system.A - rate * np.eye(system.order))


def drift(system: System, pole: complex) -> float:
    """How far the eigenvalues of ``A`` are from ``pole`` after a change of a hundred roundings."""
    shake = np.random.default_rng(0).standard_normal(system.A.shape) * SHAKE * np.abs(system.A).max()
    return float(np.abs(np.linalg.eigvals(system.A + shake) - pole).min())


def safe_rate(system: System) -> float:
    """A rate for ``damp`` that makes the system stable, while its slowest modes stay the slowest by far."""
    poles, size = np.linalg.eigvals(system.A), binary_unit(system.A)
    top = growth(poles, system.dt)
    distances = np.abs(poles - top)
    slowest = poles[(np.abs(poles) if system.dt else poles.real).argmax()]
    distances = distances[distances > max(_CLOSE * size, _SCATTER * drift(system, slowest))]
    room = float(distances.min()) if distances.size else size
    return top + (max(room, size / 2 - top) if system.dt else room)


def minimal(system: System, share: float = _HIDDEN) -> System:
    """The same response without the modes that no input reaches, or no output sees, beyond rounding."""
    if not system.order:
        return system
    system = equilibrate(system)
    rate = safe_rate(system)
    balanced, values = balance(damp(system, rate))
    return damp(truncate(balanced, int(np.sum(values > share * values[0]))), 1 / rate if system.dt else -rate)


def without_hidden_modes(rest: System, stable: System) -> System:
    """A minimal realisation of the unstable part of a split, or that part itself if the response would change."""
    if not rest.order:
        return rest
    # Minimality does not depend on the time base or the channels' units, but telling it from rounding does.
    origin = float(bool(rest.dt))
    inputs, outputs = np.array([binary_unit(b) for b in rest.B.T]), np.array([[binary_unit(c)] for c in rest.C])
    even = System(shifted(rest.A, -origin), rest.B / inputs, rest.C / outputs, rest.D)
    least = minimal(even, _HIDDEN_AFTER_SPLIT)
    if least.order == rest.order:
        return rest
    tol = integrator_tolerance(stable, rest)
    least = System(shifted(least.A, origin), least.B * inputs, least.C * outputs, rest.D, rest.dt)
    least = exact_integrators(least, max(tol, _HIDDEN * abs(safe_rate(equilibrate(even)))))
    # A mode far slower than the others is faint in the damped copy, but not near its own pole.
    whole = Response(add(stable, rest))
    speeds = np.abs(whole.poles - origin)
    points = origin + np.exp(1j) * np.append(speeds[speeds > tol], [] if (speeds > tol).any() else [1.0]) / 3
    sizes = np.abs(whole.at(points)) + np.abs(Response(rest).at(points)).max(axis=(1, 2), keepdims=True)
    return least if (np.abs(Response(subtract(rest, least)).at(points)) <= _UNCHANGED * sizes).all() else rest


def connected_part(system: System) -> System:
    """The same response, exactly, without the states that lie on no path from an input to an output."""
    links = system.A != 0
    on_path = _reached(links, system.B) & _reached(links.T, system.C.T)
    return system._replace(A=system.A[np.ix_(on_path, on_path)], B=system.B[on_path], C=system.C[:, on_path])


def _reached(links: Array, ports: Array) -> Array:
    reached = newest = np.asarray(ports.any(axis=1))
    while newest.any():
        newest = links[:, newest].any(axis=1) & ~reached
        reached = reached | newest
    return reached
