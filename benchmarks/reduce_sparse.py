"""Lightly damped sparse models of 20,000 states, beside pyMOR's methods at the same order.

    python benchmarks/reduce_sparse.py [--no-peers]

Errors are relative peak gains against the exact modal sum, on a grid that holds the resonances. Times are CPU seconds.
"""

import sys
import time
import warnings

import numpy as np
import scipy.linalg
from measure import print_table
from reduction_models import membrane

import rankwise as rw

ORDER = 20
MODELS = {"chain": (1, 10000), "membrane": (80, 125)}


def ours(model):
    result = rw.reduce(model, ORDER)
    return result.model.A, result.model.B, result.model.C, None


def with_pymor(name):
    def run(model):
        from pymor.core.logger import set_log_levels
        from pymor.models.iosys import LTIModel, SecondOrderModel
        from pymor.reductors.bt import BTReductor
        from pymor.reductors.h2 import IRKAReductor
        from pymor.reductors.sor_irka import SORIRKAReductor

        set_log_levels({"pymor": "CRITICAL"})
        a, b, c, _ = model
        if name == "SOR-IRKA":
            n = len(b) // 2
            whole = SecondOrderModel.from_matrices(a[:n, n:], -a[n:, n:], -a[n:, :n], b[n:], c[:, :n])
            small = SORIRKAReductor(whole).reduce(ORDER // 2).to_lti()
        else:
            small = (BTReductor if name == "BT" else IRKAReductor)(LTIModel.from_matrices(a, b, c)).reduce(ORDER)
        a, b, c, _, e = small.to_abcde_matrices(format="dense")
        return a, b, c, e

    return run


def rows(name, methods):
    model, response, resonances = membrane(*MODELS[name])
    omega = np.r_[0, np.geomspace(resonances[0] / 3, resonances[-1], 3000), resonances[:1000]]
    exact = response(omega)
    for label, method in methods.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            method(membrane(1, 40)[0])  # so that imports are not timed
            start = time.process_time()
            a, b, c, e = method(model)
        seconds, e = time.process_time() - start, np.eye(len(a)) if e is None else e
        values = (c @ np.linalg.solve(1j * omega[:, None, None] * e - a, b[None] + 0j))[:, 0, 0]
        stable = bool(scipy.linalg.eigvals(a, e).real.max() < 0)
        yield [name, label, float(np.abs(values - exact).max() / np.abs(exact).max()), stable, seconds]


def main():
    peers = [] if "--no-peers" in sys.argv else ["BT", "IRKA", "SOR-IRKA"]
    methods = {"rankwise": ours} | {f"pyMOR {name}": with_pymor(name) for name in peers}
    table = [row for name in MODELS for row in rows(name, methods)]
    print_table(f"20,000 states to {ORDER}", ["model", "method", "error", "stable", "CPU seconds"], table)


if __name__ == "__main__":
    main()
