"""``fit.modes()`` beside pyOMA2's automatic modal analysis, on seeded six-storey frames and on an aircraft.

    python benchmarks/modes.py [SEEDS]

Neither tool is told the number of modes. Each record that rankwise gets wrong is printed with its seed.
"""

import contextlib
import io
import logging
import sys
import time
import warnings
from itertools import product
from typing import NamedTuple

import numpy as np
from measure import SHARED, print_table
from scipy import linalg, optimize, signal

import rankwise as rw

STOREYS, DT, SAMPLES, NOISE = 6, 0.01, 8192, 0.05
# The floors with an accelerometer, whether every floor is shaken, and whether the force is logged.
TESTS = {
    "shaker, force logged": (range(6), False, True),
    "shaker, force not logged": (range(6), False, False),
    "ambient": (range(6), True, False),
    "three sensors, force logged": ((0, 2, 5), False, True),
    "three sensors, force not logged": ((0, 2, 5), False, False),
}
# A mode is found if its frequency is within this share, and its shape has at least this MAC.
FREQUENCY, MAC = 0.01, 0.95


class Modes(NamedTuple):
    frequency: np.ndarray
    damping: np.ndarray
    shape: np.ndarray


def record(test, seed, samples=SAMPLES):
    """Accelerations, the force or ``None``, and the true modes. The shaker is on the first floor."""
    floors, everywhere, logged = TESTS[test]
    rng = np.random.default_rng(seed)
    masses, springs = rng.uniform(0.8, 1.2, (2, STOREYS)) * [[1.0], [6000.0]]
    drift = np.eye(STOREYS) - np.eye(STOREYS, k=-1)
    squares, shapes = linalg.eigh(drift.T * springs @ drift, np.diag(masses))
    rates, damping = np.sqrt(squares), rng.uniform(0.005, 0.03, STOREYS)
    # The first half is dropped, so that the record starts in motion.
    force = rng.standard_normal((2 * samples, STOREYS if everywhere else 1))
    y = np.zeros((2 * samples, STOREYS))
    for rate, ratio, shape in zip(rates, damping, shapes.T, strict=True):
        above, below, _ = signal.cont2discrete(([1, 0, 0], [1, 2 * ratio * rate, rate**2]), DT)
        y += np.outer(signal.lfilter(above[0], below, force @ shape[: force.shape[1]]), shape)
    y = y[samples:, list(floors)]
    y += NOISE * y.std(axis=0) * rng.standard_normal(y.shape)
    return y, force[samples:] if logged else None, Modes(rates / (2 * np.pi), damping, shapes.T[:, list(floors)])


def ours(y, u, dt):
    return rw.identify(y, u, dt=dt).modes()


def pyoma2(y, u, dt):
    """Covariance-driven subspace identification up to order 50, and its default clustering of the poles."""
    from pyoma2.algorithms import SSI
    from pyoma2.algorithms.data.run_params import Clustering, SSIRunParams, Step1, Step2, Step3
    from pyoma2.setup import SingleSetup

    logging.disable(logging.INFO)
    # With one sensor a shape has no phase to judge, and pyOMA2's tests of it would reject every pole.
    limits = {} if y.shape[1] > 1 else {"mpc_lim": None, "mpd_lim": None}
    first = Step1(hc_dict=Step1().hc_dict | limits)
    setup = SingleSetup(y, fs=1 / dt)
    settings = {"br": max(30, 60 // y.shape[1]), "ordmax": 50, "hc": SSIRunParams().hc | limits}
    method = SSI(name="ssi", method="cov" if u is None else "IOcov", U=u, **settings)
    setup.add_algorithms(method)
    with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        setup.run_all()
        method.add_clustering(Clustering(name="default", steps=(first, Step2(), Step3())))
        method.run_clustering("default")
    found = method.result.clustering_results["default"]
    return Modes(found.Fn, found.Xi, np.transpose(found.Phi))


def compared(found, true):
    """A row of frequency error, MAC and damping error for each true mode found, and the count of false modes."""
    error = np.abs(found.frequency / true.frequency[:, None] - 1)
    sizes = np.outer(*(np.linalg.norm(each.shape, axis=1) for each in (true, found)))
    mac = (np.abs(true.shape @ found.shape.conj().T) / sizes) ** 2
    right = (error <= FREQUENCY) & (mac >= MAC)
    rows = [
        (error[i, j], mac[i, j], abs(found.damping[j] / true.damping[i] - 1))
        for i, j in zip(*optimize.linear_sum_assignment(np.where(right, error, 1.0)), strict=True)
        if right[i, j]
    ]
    return np.reshape(rows, (-1, 3)), len(found.frequency) - len(rows)


def frames(seeds, tools):
    rows = []
    for test in TESTS:
        for name, tool in tools.items():
            matches, false, right, start = [], 0, 0, time.process_time()
            for seed in range(seeds):
                y, u, true = record(test, seed)
                found = tool(y, u, DT)
                matched, extra = compared(found, true)
                matches.append(matched)
                false += extra
                if len(matched) == STOREYS and not extra:
                    right += 1
                elif tool is ours:
                    print(f"{test}, seed {seed}: {found.frequency.round(2)} for {true.frequency.round(2)}", flush=True)
            error, mac, damping = np.vstack(matches).T
            counts = f"{right} of {seeds}", STOREYS * seeds - len(error), false
            worst = 100 * error.max(initial=0), f"{mac.min(initial=1):.4f}", 100 * np.median(damping)
            rows.append([test, name, *counts, *worst, (time.process_time() - start) / seeds])
    header = ["Test", "Tool", "Records right", "Modes missed", "False modes", "Worst frequency (%)", "Least MAC"]
    print_table("Six-storey frames", [*header, "Median damping error (%)", "CPU s"], rows)


def aircraft(tools):
    """The truth is unknown, so this lists what each tool finds in the band that the shaker drove, 2 to 15 Hz."""
    whole, rows = np.loadtxt(SHARED / "data/records/f16.csv", delimiter=",", skiprows=1), []
    # An analyst would first decimate a record that is sampled so far above its band.
    for (rate, values), logged, name in product(
        {400: whole, 50: signal.decimate(whole, 8, axis=0)}.items(), ("yes", "no"), tools
    ):
        start = time.process_time()
        found = tools[name](values[:, [2]], values[:, [0]] if logged == "yes" else None, 1 / rate)
        pairs = sorted(zip(found.frequency, found.damping, strict=True))
        inside = [f"{hertz:.2f} ({100 * ratio:.1f})" for hertz, ratio in pairs if 2 <= hertz <= 15]
        rows.append([rate, logged, name, ", ".join(inside), len(pairs) - len(inside), time.process_time() - start])
    header = ["Sampled at (Hz)", "Force logged", "Tool", "Modes in Hz (damping in %)", "Outside the band", "CPU s"]
    print_table("F-16", header, rows)


if __name__ == "__main__":
    both = {"rankwise": ours, "pyOMA2": pyoma2}
    frames(int(sys.argv[1]) if sys.argv[1:] else 6, both)
    if (SHARED / "data/records/f16.csv").exists():
        aircraft(both)
