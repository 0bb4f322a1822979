"""Model reduction against python-control with Slycot and against pyMOR, and on large sparse models."""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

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


def slicot_rows(name, order):
    data = scipy.io.loadmat(shared_path("data", "slicot", f"{name}.mat"))
    mass = data.get("E")
    a, b, c, d, dt = system = as_system((data["A"], data["B"], data["C"], 0, int(mass is not None)), sparse_ok=True)
    inverse = np.eye(system.order) if mass is None else np.linalg.inv(mass.toarray())
    model = control.ss(inverse @ a, inverse @ b, c, d, dt)
    calls = {
        "ours": lambda: rw.reduce(system, order, E=mass),
        "slycot": lambda: with_slycot(model, order),
    }
    # Taking turns lets both see the same load on the machine.
    turns = [{key: timed(call) for key, call in calls.items()} for _ in range(9)]
    (result, peer), (ours, slycot) = (
        (turns[0][key][0] for key in calls),
        (min(t[key][1] for t in turns) for key in calls),
    )
    pymor = timed(lambda: with_pymor(a, b, c, mass, dt, order), 2)[1]
    error, measuring = timed(lambda: result.error)
    peer_error, peer_measuring = timed(lambda: float(control.linfnorm(model - peer)[0]))
    stored = np.sort(data["hsv"].ravel())[::-1][: order + 1]
    agreement = float(np.abs(result.hankel_singular_values[: order + 1] / stored - 1).max())
    milliseconds = [1e3 * each for each in (ours, slycot, pymor, ours + measuring, slycot + peer_measuring)]
    return (
        [name, system.order, order, agreement, error, peer_error, result.error_bound],
        [name, *milliseconds[:3], min(slycot, pymor) / ours, *milliseconds[3:], peak_megabytes(calls["ours"])],
    )


def random_row(n):
    """A full matrix, with two inputs and two outputs, to order 5."""
    rng = np.random.default_rng(n)
    a = rng.standard_normal((n, n)) / np.sqrt(n) - 1.5 * np.eye(n)
    model = control.ss(a, rng.standard_normal((n, 2)), rng.standard_normal((2, n)), 0)
    ours, slycot = (1e3 * timed(partial(call, model, 5), 5)[1] for call in (rw.reduce, with_slycot))
    return [n, ours, slycot, slycot / ours]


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


def main():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        plates = list(pool.map(plate, (50, 317)))
    # pyMOR's model is not positive, and on the larger plate it would outlast the rest of this script.
    with_pymor(*heat(3)[:3], None, 0, 1)
    plates[0].append(timed(lambda: with_pymor(*heat(50)[:3], None, 0, 15))[1])
    plates[1].append("not run")
    accuracy, speed = zip(*(slicot_rows(name, order) for name, order in ORDERS.items()), strict=True)
    header = ["model", "states", "order", "Hankel values, relative difference", "error", "Slycot's error", "bound"]
    print_table("Balanced truncation of the SLICOT models", header, accuracy)
    header = ["model", "rankwise", "Slycot", "pyMOR", "speed-up", "rankwise with error", "Slycot with error", "peak MB"]
    print_table("Milliseconds to reduce them", header, speed)
    header = ["states", "rankwise", "Slycot", "speed-up"]
    print_table("Milliseconds for random dense models", header, map(random_row, (10, 30, 100, 200, 500)))
    header = ["states", "order", "method", "relative error", "seconds", "process MB", "pyMOR seconds (not positive)"]
    print_table("The heat equation, reduced to a positive model", header, plates)
    header = ["plant", "bounded-real order", "weighted order", "order returned", "gain / gamma", "seconds"]
    print_table("LQG controllers of order 8, with gamma 1.2 times their gain", header, map(controller_row, range(5)))


if __name__ == "__main__":
    main()
