"""Seeded plants with one known curve each, and the distance of a fitted curve from it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal


class Case(NamedTuple):
    """A noisy record, the true curve, and the curve's true argument at each sample."""

    y: np.ndarray
    u: np.ndarray
    clean: np.ndarray
    curve: Callable | None = None
    argument: np.ndarray | None = None


STATIC = (
    lambda z: np.tanh(1.5 * z),
    lambda z: z - np.clip(z, -0.5, 0.5),
    lambda z: np.exp(0.6 * z),
    lambda z: np.clip(z, -0.8, 1.1),
    lambda z: z + 0.3 * z**3,
)


def _excitation(rng, samples, hold=4):
    return np.repeat(rng.uniform(-2, 2, samples // hold + 1), hold)[:samples]


def _dynamics(rng):
    """A resonance, and in half of the plants a lag as well."""
    pole = rng.uniform(0.7, 0.92) * np.exp(1j * rng.uniform(0.15, 0.7))
    denominator = np.poly([pole, pole.conjugate(), *rng.uniform(0.3, 0.8, rng.integers(2))]).real
    numerator = np.array([0, 1, rng.uniform(-0.3, 0.8)])
    return numerator * denominator.sum() / numerator.sum(), denominator


def _measured(rng, clean, u, noise, *truth):
    return Case(clean + noise * clean.std() * rng.standard_normal(len(clean)), u, clean, *truth)


def linear(seed, samples=1000):
    """The noise is 1 to 30 % of the output, and white, coloured or slow in turn."""
    rng = np.random.default_rng(seed)
    u = _excitation(rng, samples, rng.choice([1, 4, 15]))
    clean = signal.lfilter(*_dynamics(rng), u)
    noise = signal.lfilter([1], [1, -(0.0, 0.8, 0.97)[seed % 3]], rng.standard_normal(samples))
    return Case(clean + noise / noise.std() * clean.std() * 0.01 * 30 ** rng.uniform(), u, clean)


def hammerstein(seed, samples=1000, noise=0.03):
    rng, curve = np.random.default_rng(seed), STATIC[seed % len(STATIC)]
    u = _excitation(rng, samples)
    return _measured(rng, signal.lfilter(*_dynamics(rng), curve(u)), u, noise, curve, u)


def wiener(seed, samples=1000, noise=0.03):
    rng, curve = np.random.default_rng(seed), STATIC[seed % len(STATIC)]
    u = _excitation(rng, samples)
    z = signal.lfilter(*_dynamics(rng), u)
    return _measured(rng, curve(z / z.std()), u, noise, curve, z / z.std())


def _mass(u, force, step, substeps=10):
    """The position and speed of a unit mass under ``u - force(position, speed)``, by the midpoint rule."""
    position, speed, h, states = 0.0, 0.0, step / substeps, []
    for push in u.tolist():
        states.append((position, speed))
        for _ in range(substeps):
            half = speed + h / 2 * (push - force(position, speed))
            position, speed = position + h * half, speed + h * (push - force(position + h / 2 * speed, half))
    return np.array(states).T


def friction(seed, samples=1000, noise=0.03):
    """A mass on a spring with Coulomb friction, in continuous time. Its position is measured."""
    rng = np.random.default_rng(seed)
    u, level, damping = _excitation(rng, samples, 12), rng.uniform(0.25, 0.5), rng.uniform(0.2, 0.5)

    def curve(speed):
        return level * np.tanh(speed / 0.15)

    position, speed = _mass(u, lambda x, v: x + damping * v + curve(v), 0.15)
    return _measured(rng, position, u, noise, curve, speed)


def duffing(seed, samples=1000, noise=0.03):
    """A mass on a stiffening spring, in continuous time."""
    rng = np.random.default_rng(seed)
    u, cubic, damping = _excitation(rng, samples, 8), rng.uniform(0.2, 0.6), rng.uniform(0.3, 0.6)

    def curve(position):
        return cubic * position**3

    position, _ = _mass(u, lambda x, v: x + damping * v + curve(x), 0.2)
    return _measured(rng, position, u, noise, curve, position)


PLANTS = {"Hammerstein": hammerstein, "Wiener": wiener, "friction": friction, "Duffing": duffing}


def curve_error(fit, case):
    """The relative RMS distance over the record, up to the scale and origin of both axes, of the closest curve.

    A feedback curve is also compared up to a straight line, which no record can tell from the linear part.
    """
    errors, truth = [1.0], case.curve(case.argument)
    for curve in fit.curves:
        argument = np.polyval(np.polyfit(case.argument, curve.visited[0], 1), case.argument)
        table = np.column_stack([curve(argument), np.ones(len(truth)), argument * (curve.role == "feedback")])
        errors.append(np.std(truth - table @ np.linalg.lstsq(table, truth)[0]) / truth.std())
    return float(min(errors))
