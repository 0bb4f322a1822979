"""``identify_frequency(delay="auto")`` on random plants, beside the same fit with the true delay given.

    python benchmarks/frequency_delay.py [TRIALS]

A delay's error is in degrees of phase at the highest frequency whose sample is ten times the tolerance or more.
"""

import sys
import time

import numpy as np
from measure import print_table

import rankwise as rw


def trial(seed, kind, delayed):
    """Frequencies, samples, the options of the fit and the true delay. The noise is a fifth of the tolerance."""
    rng = np.random.default_rng(seed)
    hertz = np.linspace(0, 10, 201) if kind == "linear sweep" else np.geomspace(0.01, 10, 150)
    s, ports = 1j * hertz[:, None, None], 2 if kind == "2 by 2" else 1
    response = np.zeros((len(hertz), ports, ports), complex)
    for corner in 10 ** rng.uniform(-1.3, 0.7, rng.integers(1, 4)):
        shape = (
            1 / (1 + s / corner)
            if rng.random() < 0.5
            else 1 / (1 + rng.uniform(0.05, 1) * s / corner + (s / corner) ** 2)
        )
        response += shape * np.outer(*rng.normal(size=(2, ports)))
    delay = delayed * 10 ** rng.uniform(-1.5, 0.3)
    gains = np.linalg.norm(response, 2, axis=(1, 2))[:, None, None]
    relative = kind != "absolute tolerance" and kind != "linear sweep"
    noise = (
        0.002 * (gains if relative else gains.max()) * (rng.normal(size=(*response.shape, 2)) @ [1, 1j]) / np.sqrt(2)
    )
    options = {"tol": 0.01 * (1 if relative else gains.max()), "relative": relative}
    top = hertz[-1] if relative else hertz[gains.ravel() >= 0.1 * gains.max()].max()
    return hertz, response * np.exp(-2 * np.pi * s * delay) + noise, options, delay, top


def main(trials=10):
    rows = []
    for kind in ("logarithmic sweep", "absolute tolerance", "linear sweep", "2 by 2"):
        for delayed in (True, False):
            errors, higher, found, seconds = [], 0, 0, []
            for seed in range(trials):
                hertz, response, options, delay, top = trial(seed, kind, delayed)
                start = time.process_time()
                fit = rw.identify_frequency(hertz, response, delay="auto", **options)
                seconds.append(time.process_time() - start)
                higher += fit.order > rw.identify_frequency(hertz, response, delay=delay, **options).order
                errors.append(360 * top * abs(fit.delay - delay))
                found += fit.delay > 0
            counts = (f"{count} of {trials}" for count in (found, higher))
            rows.append([kind, "yes" if delayed else "no", *counts, np.median(errors), max(errors), np.median(seconds)])
    header = ["samples", "delay", "one reported", "order above the true delay's", "median error", "worst", "CPU s"]
    print_table("The delay of a frequency response", header, rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
