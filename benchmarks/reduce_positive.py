"""How near ``keep="positive"`` comes to plain truncation, with and without its descent. Errors are relative."""

import time

import numpy as np
from measure import print_table
from reduction_models import heat

import rankwise as rw


def ring(n):
    """Compartments in a loop that loses a tenth at one place, so that the poles are complex."""
    a = np.roll(np.eye(n), 1, axis=0) - np.eye(n)
    a[0, -1] = 0.9
    return a, np.eye(n, 1), np.eye(n)[n // 3], 0


def network(n, ports):
    rng = np.random.default_rng(0)
    a = rng.random((n, n)) * (rng.random((n, n)) < 3 / n) + 0.3 * np.roll(np.eye(n), 1, axis=0)
    return a - np.diag(a.sum(axis=0) + 0.1), rng.random((n, ports)) ** 8, rng.random((ports, n)) ** 8, 0


CASES = {
    "plate, 4 inputs and 5 outputs": (heat(10, range(4), 5), 5),
    "network of 30, 3 inputs and 3 outputs": (network(30, 3), 6),
    "ring of 12": (ring(12), 6),
}


def row(name):
    model, order = CASES[name]
    gain = rw.reduce(model, 0).error
    closed = min(rw.reduce(model, order, keep="positive", method=m).error for m in ("symmetric", "chain", "diagonal"))
    start = time.process_time()
    result = rw.reduce(model, order, keep="positive")
    seconds = time.process_time() - start
    return [name, order, closed / gain, result.error / gain, result.unconstrained_error / gain, seconds]


def main():
    header = ["model", "order", "without the descent", "returned", "plain truncation", "CPU seconds"]
    print_table("Positive reduction", header, map(row, CASES))


if __name__ == "__main__":
    main()
