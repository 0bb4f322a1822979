"""Seeded records with one fault each, for the finding that should name it. Nothing here uses rankwise."""

import numpy as np
from field_plants import Plant, Trial, in_automatic, log_uniform, random_plant, steps, wander
from scipy import signal


def lags_only(rng):
    return random_plant(rng, log_uniform(rng, 10, 40))._replace(
        integrator=False, lead=0.0, gain=log_uniform(rng, 0.5, 3)
    )


def staircase(rng, plant, count=8):
    """Steps to many levels, each held until the plant has settled."""
    return np.repeat([0, *rng.permutation(np.linspace(-1, 1, count))], int(plant.settling + plant.delay))


def noisy(rng, y, low=0.02, high=0.1):
    return y + y.std() * log_uniform(rng, low, high) * rng.standard_normal(len(y))


def constant_setpoint(rng, plant):
    """Half of the logs are exact, and the others have the rounding of a historian."""
    noise = wander(rng, 1500, 3 * plant.lags[0]) + 0.1 * rng.standard_normal(1500)
    u = in_automatic(plant, np.zeros(1500), noise, log_uniform(rng, 0.4, 1))
    y = plant.respond(np.append(0, u))[1:] + noise
    digits = 2 if rng.random() < 0.5 else 14
    return np.round(y / y.std(), digits) * y.std(), np.round(u / u.std(), digits) * u.std()


def no_effect(rng, plant):
    u = steps(rng, plant.settling, 6)
    return rng.choice([0, 1, 3]) * wander(rng, len(u), log_uniform(rng, 3, 100)) + rng.standard_normal(len(u)), u


def idle_input(rng, plant):
    u = steps(rng, plant.settling + plant.delay, 6)
    other = np.full(len(u), 2.0) if rng.random() < 0.5 else np.resize(steps(rng, plant.settling * 0.6, 12), len(u))
    return noisy(rng, plant.respond(u)), np.column_stack([u, other])


def twin_inputs(rng, plant):
    u = steps(rng, plant.settling + plant.delay, 6)
    twin = 2 * u + rng.choice([0, 0.02]) * rng.standard_normal(len(u))
    return noisy(rng, plant.respond(u) + lags_only(rng).respond(twin)), np.column_stack([u, twin])


def short_test(rng, plant):
    length = int(plant.lags[0] * rng.uniform(0.3, 1))
    u = np.repeat([0.0, 1.0], [length // 4, length + int(plant.delay)])
    return noisy(rng, plant.respond(u), 0.01, 0.05), u


def one_sinusoid(rng, plant):
    u = np.sin(np.arange(1200) / plant.lags[0] * rng.uniform(1, 3))
    return noisy(rng, plant.respond(u)[400:]), u[400:]


def drifting(rng, plant):
    u = steps(rng, plant.settling + plant.delay, 8)
    y = plant.respond(u)
    slow = wander(rng, len(u), len(u) / 4) if rng.random() < 0.5 else np.linspace(-1.7, 1.7, len(u))
    return noisy(rng, y) + y.std() * rng.uniform(0.15, 0.4) * slow, u


def saturating(rng, plant):
    u = staircase(rng, plant)
    return noisy(rng, plant.respond(np.clip(u, rng.choice([-9, -0.5]), rng.uniform(0.3, 0.6))), 0.01, 0.05), u


def curved(rng, plant):
    u, bend = staircase(rng, plant), rng.choice([-1, 1]) * rng.uniform(0.2, 0.35)
    unit = plant.respond(u) / plant.gain
    return noisy(rng, plant.respond(u + bend * u**2) if rng.random() < 0.5 else unit + bend * unit**2, 0.01, 0.05), u


def very_noisy(rng, plant):
    u = steps(rng, plant.settling + plant.delay, 8)
    return noisy(rng, plant.respond(u), 0.6, 1.2), u


def unstable(rng, _):
    pole, gain = rng.uniform(1.03, 1.15), rng.uniform(1.2, 2.5)
    reference = np.repeat(rng.choice([-1.0, 1.0], 40), 20)
    noise = 0.02 * rng.standard_normal(800)
    u = signal.lfilter([1, -pole], [1, 0.3 * gain - pole], reference - gain * noise)
    return (reference - u) / gain, u


def padded(rng, plant):
    u = steps(rng, plant.settling + plant.delay, 8)
    y, rows = noisy(rng, plant.respond(u)), rng.integers(5, len(u) // 10)
    return (np.append(each, np.full(rows, each.min() - rng.uniform(0.5, 5) * np.ptp(each))) for each in (y, u))


# Each fault: how its record is made, the code that should name it, and whether no model of it can be right.
FAULTS = {
    "constant setpoint": (constant_setpoint, "feedback", True),
    "no effect": (no_effect, "no_effect", True),
    "idle input": (idle_input, "no_effect", True),
    "twin inputs": (twin_inputs, "collinear_inputs", True),
    "short test": (short_test, "too_short", True),
    "one sinusoid": (one_sinusoid, "weak_excitation", True),
    "drift": (drifting, "drift", False),
    "saturation": (saturating, "saturation", False),
    "curve": (curved, "nonlinear", False),
    "heavy noise": (very_noisy, "poor_fit", False),
    "unstable": (unstable, "unstable", True),
    "padding": (padded, "padding", False),
}


def faulty_trial(fault, seed):
    rng = np.random.default_rng([seed, 100 + list(FAULTS).index(fault)])
    plant = lags_only(rng)
    if fault == "short test":
        plant = Plant(plant.gain, tuple(10 * lag for lag in plant.lags), delay=plant.delay)
    y, u = FAULTS[fault][0](rng, plant)
    return Trial(fault, plant, y + rng.uniform(20, 80), u + rng.uniform(20, 80))
