"""identify_nonlinear on the measured records beside its peers, and on seeded plants whose curves are known.

python nonlinear.py [records | curves | linear | growth] [--methods NAME ...] [--seeds N]

A method that is not installed is left out. jax-sysid pins an old SciPy: run `records --methods narx jax-sysid` in an
environment of its own.
"""

import argparse
import sys
import time
import warnings
from importlib.util import find_spec

import nonlinear_plants as plants
import numpy as np
from measure import geometric_mean, print_table, shared_path, shared_tool
from nonlinear_peers import narx, network


def ours(name):
    def method(y, u):
        import rankwise

        fit = getattr(rankwise, name)(y, u)
        return lambda u, head: fit.simulate(u, y=np.vstack([head, np.full((len(u) - len(head), y.shape[1]), np.nan)]))

    return method


METHODS = {"linear": ours("identify"), "nonlinear": ours("identify_nonlinear"), "narx": narx, "jax-sysid": network}


def scored(method, record):
    """The relative error on the test rows after the first hundred, capped at 3, and the CPU seconds of the fit."""
    (y_fit, y), (u_fit, u) = (np.split(signal, [record.fit_samples]) for signal in (record.y, record.u))
    known, start = min(100, len(y) // 4), time.process_time()
    simulate = method(y_fit, u_fit)
    seconds = time.process_time() - start
    misfit, y = (y - simulate(u, y[:known]))[known:], y[known:]
    error = np.mean(np.linalg.norm(misfit, axis=0) / np.linalg.norm(y - y.mean(axis=0), axis=0))
    return float(np.fmin(error, 3.0)), seconds


def records(arguments):
    sys.path.append(str(shared_path("tools")))
    needs = {"narx": "sysidentpy", "jax-sysid": "jax_sysid"}
    names = [name for name in arguments.methods if find_spec(needs.get(name, "rankwise"))]
    results = {each.name: [scored(METHODS[name], each) for name in names] for each in shared_tool("records").load_all()}
    results["geometric mean"] = [
        tuple(map(geometric_mean, each)) for each in np.transpose([*results.values()], (1, 2, 0))
    ]
    rows = [[name, *(f"{error:.3g} ({seconds:.1f} s)" for error, seconds in row)] for name, row in results.items()]
    print_table("Relative error on the test rows, and CPU time of the fit", ["Record", *names], rows)


def curves(arguments):
    from rankwise import identify_nonlinear

    rows = []
    for name, plant in plants.PLANTS.items():
        fits = [(identify_nonlinear(case.y, case.u), case) for case in map(plant, range(arguments.seeds or 5))]
        errors = [100 * plants.curve_error(*pair) for pair in fits]
        alone = sum(len(fit.curves) == 1 for fit, _ in fits)
        rows.append([name, float(np.median(errors)), max(errors), f"{alone} of {len(fits)}"])
    print_table("Distance from the true curve", ["Plant", "Median (%)", "Worst (%)", "With one curve"], rows)


def linear(arguments):
    from rankwise import identify_nonlinear

    kept = [identify_nonlinear(case.y, case.u).kept for case in map(plants.linear, range(arguments.seeds or 40))]
    print_table("Linear plants", ["Plants", "Linear model kept"], [[len(kept), kept.count("linear")]])


def growth(_):
    sizes = (1000, 4000, 16_000, 64_000)
    seconds = []
    for case in (plants.duffing(0, size) for size in (200, *sizes)):
        start = time.process_time()
        METHODS["nonlinear"](case.y, case.u)
        seconds.append(time.process_time() - start)
    print_table("A Duffing oscillator", ["Samples", "CPU seconds"], zip(sizes, seconds[1:], strict=True))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (records, curves, linear, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=tables)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seeds", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for table in [tables[options.table]] if options.table else tables.values():
        table(options)
