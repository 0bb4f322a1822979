"""Model reduction against python-control with Slycot and against pyMOR, and on large sparse models.

    python benchmarks/reduce.py [--dense]    with --dense, only the tables beside the peers

Times are CPU times, so set OPENBLAS_NUM_THREADS=1.
"""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import control
import numpy as np
import scipy.io
from measure import peak_megabytes, print_table, shared_path
from reduction_models import heat, lqg_loop

import rankwise as rw
from rankwise.lti.system import as_system

ORDERS = {"build": 10, "pde": 4, "CDplayer": 20, "heat-cont": 5, "heat-disc": 5, "iss": 20, "beam": 20}


def timed(call, repeats=1):
    """The result of ``call()`` and its least CPU time, which other work on the machine disturbs less than the clock."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = call()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def with_pymor(a, b, c, e, dt, order):
    from pymor.core.logger import set_log_levels
    from pymor.models.iosys import LTIModel
    from pymor.reductors.bt import BTReductor

    set_log_levels({"pymor": "CRITICAL"})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return BTReductor(LTIModel.from_matrices(a, b, c, E=e, sampling_time=dt)).reduce(order)


def with_slycot(model, order):
    """python-control's balred takes every model for continuous, so a discrete one goes to Slycot directly."""
    if not model.dt:
        return control.balred(model, order)
    import slycot

    parts = slycot.ab09ad("D", "B", "N", model.nstates, model.ninputs, model.noutputs, model.A, model.B, model.C, order)
    return control.ss(*parts[1:4], model.D, model.dt)


def race(ours, model, sparse_model, order):
    """The least milliseconds of the three, and the faster peer's over ours. They take turns, to see the same load."""
    calls = ours, lambda: with_slycot(model, order)
    times = np.min([[timed(call)[1] for call in calls] for _ in range(max(9, 2000 // model.nstates))], axis=0).tolist()
    times.append(timed(lambda: with_pymor(*sparse_model, order), 2)[1])
    return [*(1e3 * each for each in times), min(times[1:]) / times[0]]


def slicot_rows(name, order):
    data = scipy.io.loadmat(shared_path("data", "slicot", f"{name}.mat"))
    mass = data.get("E")
    a, b, c, d, dt = system = as_system((data["A"], data["B"], data["C"], 0, int(mass is not None)), sparse_ok=True)
    inverse = np.eye(system.order) if mass is None else np.linalg.inv(mass.toarray())
    model = control.ss(inverse @ a, inverse @ b, c, d, dt)

    def ours():
        return rw.reduce(system, order, E=mass)

    speed, result, peer = race(ours, model, (a, b, c, mass, dt), order), ours(), with_slycot(model, order)
    error, measuring = timed(lambda: result.error)
    peer_error, peer_measuring = timed(lambda: float(control.linfnorm(model - peer)[0]))
    stored = np.sort(data["hsv"].ravel())[::-1][: order + 1]
    agreement = float(np.abs(result.hankel_singular_values[: order + 1] / stored - 1).max())
    return (
        [name, system.order, order, agreement, error, peer_error, result.error_bound],
        [name, *speed, speed[0] + 1e3 * measuring, speed[1] + 1e3 * peer_measuring, peak_megabytes(ours)],
    )


def random_row(n):
    """A full matrix, with two inputs and two outputs, to order 5."""
    rng = np.random.default_rng(n)
    a = rng.standard_normal((n, n)) / np.sqrt(n) - 1.5 * np.eye(n)
    model = control.ss(a, rng.standard_normal((n, 2)), rng.standard_normal((2, n)), 0)
    return [n, *race(lambda: rw.reduce(model, 5), model, (model.A, model.B, model.C, None, 0), 5)]


def plate(side):
    """Runs in a process of its own, as the sparse factorisations are invisible to Python's memory tracing."""
    model = heat(side)
    rw.reduce(heat(3), 1, keep="positive")
    result, seconds = timed(lambda: rw.reduce(model, 15, keep="positive"))
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return [side**2, result.order, result.method, result.error / 0.25, seconds, resident]


def controller_row(seed):
    plant, controller = lqg_loop(np.random.default_rng(seed))
    gamma = 1.2 * control.linfnorm(plant.lft(controller))[0]
    alone = [
        rw.reduce_controller(plant, controller, gamma, method=m).order for m in ("bounded_real", "weighted_balanced")
    ]
    result, seconds = timed(lambda: rw.reduce_controller(plant, controller, gamma))
    return [seed, *alone, result.order, float(control.linfnorm(plant.lft(result.model))[0] / gamma), seconds]


def beside_peers():
    accuracy, speed = zip(*(slicot_rows(name, order) for name, order in ORDERS.items()), strict=True)
    header = ["model", "states", "order", "Hankel values, relative difference", "error", "Slycot's error", "bound"]
    print_table("Balanced truncation of the SLICOT models", header, accuracy)
    header = ["model", "rankwise", "Slycot", "pyMOR", "speed-up", "rankwise with error", "Slycot with error", "peak MB"]
    print_table("Milliseconds to reduce them", header, speed)
    header = ["states", "rankwise", "Slycot", "pyMOR", "speed-up"]
    print_table("Milliseconds for random dense models", header, map(random_row, (10, 30, 100, 200, 500)))


def main():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        plates = list(pool.map(plate, (50, 317)))
    beside_peers()
    # pyMOR's model is not positive, and on the larger plate it would outlast the rest of this script.
    plates[0].append(timed(lambda: with_pymor(*heat(50)[:3], None, 0, 15))[1])
    plates[1].append("not run")
    header = ["states", "order", "method", "relative error", "seconds", "process MB", "pyMOR seconds (not positive)"]
    print_table("The heat equation, reduced to a positive model", header, plates)
    header = ["plant", "bounded-real order", "weighted order", "order returned", "gain / gamma", "seconds"]
    print_table("LQG controllers of order 8, with gamma 1.2 times their gain", header, map(controller_row, range(5)))


if __name__ == "__main__":
    beside_peers() if "--dense" in sys.argv else main()
