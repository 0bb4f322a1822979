"""Seeded process plants, the tests that engineers run on them, and a fit that is told each plant's true structure.

Nothing here uses rankwise. Time is counted in samples, and the input is held between them.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, signal

KINDS = (
    "bump test",
    "oversampled",
    "long dead time",
    "slow disturbance",
    "noisy input",
    "quantised",
    "deadband",
    "in automatic",
    "chirp",
)


class Plant(NamedTuple):
    """``gain (1 + lead s) exp(-delay s) / (s^integrator prod(1 + lag s))``, or ``(weight, rate, damping)`` modes."""

    gain: float
    lags: tuple = ()
    lead: float = 0.0
    integrator: bool = False
    delay: float = 0.0
    modes: tuple = ()

    @property
    def order(self):
        return len(self.lags) + self.integrator + 2 * len(self.modes)

    @property
    def settling(self):
        return 4 * sum(self.lags) + max((4 / (rate * damping) for _, rate, damping in self.modes), default=0)

    def step(self, samples):
        """In closed form, by partial fractions."""
        time = np.maximum(np.arange(samples) - self.delay, 0)
        total = np.zeros(samples)
        for weight, rate, damping in self.modes:
            turn = rate * np.sqrt(1 - damping**2)
            ringing = np.cos(turn * time) + damping * rate / turn * np.sin(turn * time)
            total += weight * (1 - np.exp(-damping * rate * time) * ringing)
        lags = np.array(self.lags) * (1 + 1e-4 * np.arange(len(self.lags)))
        for k, lag in enumerate(lags):
            share = (1 - self.lead / lag) / np.prod(1 - np.delete(lags, k) / lag)
            total -= share * -np.expm1(-time / lag) * (lag if self.integrator else -1)
        return self.gain * (total + time * self.integrator)

    def respond(self, u):
        """From rest at ``u[0]``."""
        return signal.fftconvolve(np.diff(u, prepend=u[0]), self.step(len(u)))[: len(u)]


class Trial(NamedTuple):
    kind: str
    plant: Plant
    y: np.ndarray
    u: np.ndarray
    setpoint: np.ndarray | None = None

    @property
    def horizon(self):
        """The samples over which step responses are compared."""
        return int(self.plant.delay + self.plant.settling) + 2

    def error(self, step):
        truth = self.plant.step(self.horizon)
        return float(np.linalg.norm(np.ravel(step) - truth) / np.linalg.norm(truth))


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_plant(rng, slowest):
    lags = slowest * np.cumprod([1, *rng.uniform(0.15, 0.6, rng.integers(3))])
    integrator = rng.random() < 0.2
    lead = -rng.uniform(0.2, 0.8) * slowest if len(lags) + integrator > 1 and rng.random() < 0.25 else 0.0
    delay = rng.uniform(0.1, 1.0) * slowest if rng.random() < 0.7 else 0.0
    gain = rng.choice([-1, 1]) * log_uniform(rng, 0.3, 5) / (3 * slowest if integrator else 1)
    return Plant(gain, tuple(lags), lead, integrator, round(delay) if rng.random() < 0.5 else delay)


def steps(rng, hold, count):
    """A steady stretch, and then steps up and down of about this length."""
    levels = np.append(0, (-1) ** np.arange(count) * rng.uniform(0.4, 1, count))
    return np.repeat(levels, (hold * np.append(rng.uniform(0.2, 0.5), rng.uniform(0.7, 1.3, count))).astype(int))


def wander(rng, samples, time_constant):
    slow = signal.lfilter([1], [1, -np.exp(-1 / time_constant)], rng.standard_normal(2 * samples))[samples:]
    return slow / slow.std()


def in_automatic(plant, setpoint, noise, tightness=1.0):
    """The input under a PI controller with Skogestad's tuning or a milder one, with the loop as a power series."""
    lags, samples = plant.lags, len(setpoint)
    delay = plant.delay + 1 + abs(plant.lead) + (sum(lags) if plant.integrator else sum(lags[1:]))
    closed = (2 * delay + (0 if plant.integrator else lags[0] / 2)) / tightness
    gain = (1 if plant.integrator else lags[0]) / (plant.gain * closed)
    reset = 4 * closed if plant.integrator else min(lags[0], 4 * closed)
    controller = gain * np.array([1 + 1 / reset, -1])
    loop = np.convolve(controller, np.diff(plant.step(samples), prepend=0))[:samples]
    loop[:2] += [1, -1]
    return signal.lfilter(controller, loop, setpoint - noise)


def compressed(y, band):
    """As a historian keeps it: the last stored value stands until the signal has moved by ``band``."""
    kept = y.copy()
    for k in range(1, len(y)):
        kept[k] = y[k] if abs(y[k] - kept[k - 1]) > band else kept[k - 1]
    return kept


def trial(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    plant = random_plant(rng, log_uniform(rng, 200, 600) if kind == "oversampled" else log_uniform(rng, 10, 50))
    if kind == "long dead time":
        plant = plant._replace(delay=round(rng.uniform(3, 12) * plant.lags[0]))
    if kind == "chirp":
        rates = log_uniform(rng, 0.06, 0.2) * np.cumprod([1, *rng.uniform(1.8, 3, rng.integers(3))])
        plant = Plant(
            1.0, modes=tuple((rng.uniform(0.3, 1) * rates[0] / w, w, log_uniform(rng, 0.01, 0.05)) for w in rates)
        )
        time = np.arange(3000)
        u = signal.chirp(time, rates[0] / 20, 3000, min(rates[-1] / 3.5, 0.45), "logarithmic", phi=-90)
    else:
        count = rng.integers(1, 4) if kind == "bump test" else rng.integers(4, 8)
        u = steps(rng, (plant.settling + plant.delay) * (2 if kind == "in automatic" else 1), count)
        u = np.append(u, np.full(max(0, int(3.2 * plant.delay) - len(u)), u[-1]))
    setpoint = u if kind == "in automatic" else None
    size = np.std(u if kind == "in automatic" else plant.respond(u))
    noise = size * log_uniform(rng, 0.02, 0.1) * rng.standard_normal(len(u))
    if kind in ("slow disturbance", "in automatic"):
        noise += size * rng.uniform(0.1, 0.3) * wander(rng, len(u), plant.lags[0] * rng.uniform(2, 8))
    if kind == "in automatic":
        noise /= 2
        u = in_automatic(plant, setpoint, noise, log_uniform(rng, 0.4, 1))
    y = plant.respond(np.append(0, u))[1:] + noise / (3 if kind in ("quantised", "deadband") else 1)
    if kind == "noisy input":
        u = u + u.std() * rng.uniform(0.03, 0.15) * rng.standard_normal(len(u))
    if kind in ("quantised", "deadband"):
        band = size * rng.uniform(0.05, 0.2)
        y = np.round(y / band) * band if kind == "quantised" else compressed(y, band)
    level = rng.uniform(20, 80)
    return Trial(kind, plant, y + level, u + rng.uniform(20, 80), None if setpoint is None else setpoint + level)


def told_the_structure(case):
    """A prediction-error fit from the true plant at rest, with first-order ARMA noise where the noise is coloured."""
    plant, y = case.plant, case.y
    coloured = case.kind in ("slow disturbance", "in automatic", "deadband", "quantised", "noisy input")
    ramp = np.column_stack([np.ones(len(y)), np.arange(len(y)) / len(y)])[:, : 1 + plant.integrator]

    def built(x):
        if plant.modes:
            return plant._replace(modes=tuple(map(tuple, np.reshape(x[:-2], (-1, 3)))))
        lags = tuple(np.exp(x[3:-2]))
        return plant._replace(gain=x[0], lead=x[1] * bool(plant.lead), delay=abs(x[2]) * bool(plant.delay), lags=lags)

    def errors(x):
        pole, zero = np.tanh(x[-2:]) * coloured
        columns = signal.lfilter([1, -pole], [1, -zero], np.column_stack([y - built(x).respond(case.u), ramp]), axis=0)
        known = np.column_stack([columns[:, 1:], zero ** np.arange(len(y)) * coloured])
        return columns[:, 0] - known @ np.linalg.lstsq(known, columns[:, 0])[0]

    start = np.ravel(plant.modes) if plant.modes else [plant.gain, plant.lead, plant.delay, *np.log(plant.lags)]
    with np.errstate(all="ignore"):
        found = optimize.least_squares(errors, np.r_[start, 2.0, 1.0], x_scale="jac", ftol=1e-5, max_nfev=40)
    return built(found.x)
