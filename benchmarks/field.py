"""``identify`` on plant tests, beside a fit that is told the structure: the tables of accuracy.md and verdict.md.

python benchmarks/field.py [accuracy] [verdict] [process] [--trials N] [--seed N]
"""

import argparse
import time
import warnings
from typing import NamedTuple

import numpy as np
from field_faults import FAULTS, faulty_trial, lags_only
from field_plants import KINDS, Trial, steps, told_the_structure, trial
from joblib import Parallel, delayed
from measure import geometric_mean, print_table

import rankwise as rw

# The codes that are true of a record besides the one that it was made for.
ALSO_TRUE = {
    "slow disturbance": {"drift"},
    "in automatic": {"feedback", "drift"},
    "constant setpoint": {"no_effect", "poor_fit", "drift", "weak_excitation"},
    "no effect": {"poor_fit", "drift"},
    "short test": {"weak_excitation"},
    "one sinusoid": {"no_effect"},
    "heavy noise": {"weak_excitation"},
    "padding": {
        "feedback",
        "no_effect",
        "too_short",
        "weak_excitation",
        "drift",
        "saturation",
        "nonlinear",
        "poor_fit",
    },
    "unstable": {"feedback", "poor_fit", "drift"},
}


class Outcome(NamedTuple):
    kind: str
    seed: int
    error: float
    trust: str
    codes: set
    ratio: float = np.nan
    delay_right: bool = False
    order_right: bool = False
    gain_covered: float = np.nan
    delay_covered: float = np.nan


def covers(estimate, truth):
    return float(abs(estimate.value.flat[0] - truth) <= 1.96 * estimate.standard_error.flat[0])


def outcome(kind, seed):
    case = faulty_trial(kind, seed) if kind in FAULTS else trial(kind, seed)
    with warnings.catch_warnings(action="ignore", category=rw.DataWarning):
        fit = rw.identify(case.y, case.u)
    error, plant = case.error(fit.step_response(case.horizon).value[:, 0, 0]), case.plant
    found = Outcome(kind, seed, error, fit.trust, {finding.code for finding in fit.findings})
    if kind in FAULTS:
        # Where the record can't settle the model, a good verdict is wrong whatever the first input's response is.
        return found._replace(error=np.inf) if FAULTS[kind][2] else found
    gain = sum(weight for weight, _, _ in plant.modes) or plant.gain
    return found._replace(
        ratio=error / case.error(told_the_structure(case).step(case.horizon)),
        delay_right=abs(fit.delay[0] - plant.delay) <= min(plant.lags, default=0) + 2,
        order_right=fit.dynamic_order <= plant.order + 1,
        gain_covered=np.nan if plant.integrator else covers(fit.dc_gain(), gain),
        delay_covered=covers(fit.dead_time(), plant.delay) if plant.delay else np.nan,
    )


def share(flags):
    flags = [flag for flag in flags if not np.isnan(flag)]
    return f"{np.mean(flags):.0%} of {len(flags)}" if flags else "-"


def accuracy(found):
    rows = []
    for kind in (*KINDS, "all"):
        part = [each for each in found if each.kind == kind or (kind == "all" and each.kind in KINDS)]
        fields = ("delay_right", "order_right", "gain_covered", "delay_covered")
        ratio = geometric_mean([each.ratio for each in part])
        rows.append([kind, ratio, *(share(getattr(each, name) for each in part) for name in fields)])
    header = ["test", "error ratio", "dead time right", "order right", "gain covered", "dead time covered"]
    print_table("Plant tests", header, rows)


def verdict(found):
    # A nonlinear plant has no one step response to be near.
    judged = [each for each in found if each.kind not in ("saturation", "curve")]
    rows = [
        ["good, yet over 25% off", share(each.error > 0.25 for each in judged if each.trust == "good")],
        ["within 5%, and good", share(each.trust == "good" for each in judged if each.error < 0.05)],
    ]
    print_table(f"The verdict, on {len(judged)} trials", ["models", "share"], rows)
    made_for = {kind: code for kind, (_, code, _) in FAULTS.items()} | {"in automatic": "feedback"}
    rows = []
    for code in dict.fromkeys(made_for.values()):
        hits = [code in each.codes for each in found if made_for.get(each.kind) == code]
        sound = [each for each in found if code not in {made_for.get(each.kind), *ALSO_TRUE.get(each.kind, ())}]
        rows.append([f"`{code}`", share(hits), share(code in each.codes for each in sound)])
    print_table("The findings", ["code", "found", "false alarms"], rows)


def bump(seed):
    rng = np.random.default_rng([seed, 200])
    plant = lags_only(rng)
    u = steps(rng, 1.5 * plant.settling + plant.delay, 1)
    y = plant.respond(u)
    case = Trial("bump test", plant, y + 0.02 * np.ptp(y) * rng.standard_normal(len(y)), u)
    start = time.process_time()
    pair = rw.identify_process(case.y, case.u)[0, 0]
    seconds, total = time.process_time() - start, pair.time_constants.value.sum() + pair.dead_time.value
    errors = abs(pair.gain.value / plant.gain - 1), abs(total / (sum(plant.lags) + plant.delay) - 1)
    return *errors, covers(pair.gain, plant.gain), covers(pair.dead_time, plant.delay), seconds


def process(seeds):
    gain, times, *covered, seconds = np.transpose([bump(seed) for seed in seeds])
    row = [f"{np.median(gain):.1%}", f"{np.median(times):.1%}", *map(share, covered), np.median(seconds), seconds.max()]
    header = ["gain", "lags plus dead time", "gain covered", "dead time covered", "median seconds", "most seconds"]
    print_table("Median errors of identify_process, on one step with noise of 2% of it", header, [row])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["accuracy", "verdict", "process"])
    parser.add_argument("--trials", type=int, default=32, help="of each test; each fault gets half as many")
    parser.add_argument("--seed", type=int, default=3, help="the method was developed on seeds 0 to 2")
    options = parser.parse_args()
    seeds = range(1000 * options.seed, 1000 * options.seed + options.trials)
    jobs = [(kind, seed) for kind in KINDS for seed in seeds] * (options.tables != ["process"])
    jobs += [(kind, seed) for kind in FAULTS for seed in seeds[::2]] * ("verdict" in options.tables)
    found = Parallel(-1)(delayed(outcome)(*job) for job in jobs)
    for table in options.tables:
        process(seeds) if table == "process" else {"accuracy": accuracy, "verdict": verdict}[table](found)
