"""How often the reader's warnings are silent on a fault, and how often they speak on a sound log."""

import io
import warnings

import numpy as np
import pandas as pd
from measure import SHARED, print_table
from scipy import signal

import rankwise as rw

LOGS = 200


def sound_log(rng):
    """A plant of any pace, size and offset, under a stepped or a random input, with jitter and lost rows or without."""
    count, step = int(rng.integers(60, 1500)), float(rng.choice([1e-4, 0.02, 0.5, 1, 10, 60]))
    hold = int(rng.choice([1, 5, 30]))
    u = np.repeat(rng.normal(size=count), hold)[:count]
    pole = rng.uniform(0.3, 0.99)
    y = signal.lfilter([0, 1 - pole], [1, -pole], u) + rng.choice([0, 0.01, 0.1]) * rng.normal(size=count)
    time = step * (np.arange(count) + rng.choice([0, 0.1]) * rng.uniform(0, 1, count))
    size, offset = 10.0 ** rng.integers(-2, 3), rng.choice([0, 20])
    log = pd.DataFrame({"time (s)": time, "u": size * (u + offset), "y": size * (y + offset)})
    return log[rng.random(count) >= rng.choice([0, 0.02, 0.2])].reset_index(drop=True)


def marked(marks):
    def fault(log, rng):
        log.loc[rng.choice(len(log), 3), "y"] = rng.choice(marks)
        return log

    return fault


def other_rate(log, rng):
    steps = log["time (s)"].diff().fillna(0)
    steps[int(len(log) * rng.uniform(0.3, 0.7)) :] *= rng.choice([0.1, 0.5, 2, 10])
    return log.assign(**{"time (s)": steps.cumsum()})


def padded(log, rng):
    log.loc[len(log) - rng.integers(5, 30) :, ["u", "y"]] = rng.choice([0, -1, 255])
    return log


def dropouts(log, rng):
    """Signals that stand well clear of zero, as pressures and temperatures do."""
    log[["u", "y"]] += 30 * log[["u", "y"]].std()
    log.loc[rng.choice(len(log), 3), ["u", "y"]] = 0
    return log


def shuffled(log, rng):
    return log.sample(frac=1, random_state=rng)


def coarse(log, rng):
    """No fault: a converter of 4 to 10 bits that clips, and a plant that may start and end at rest."""
    for name in "uy":
        low, high = log[name].quantile([0.02, 0.98])
        level = (high - low) / 2 ** rng.integers(4, 11) or 1.0
        log[name] = level * (log[name].clip(low, high) / level).round()
    rest = np.minimum(log.index, log.index[::-1]) < rng.choice([0, 10])
    return log.assign(u=log["u"].mask(rest, log["u"].median()))


def numbers_as_names(log, rng):
    first = rng.choice([1, 10, 101])
    return log[["u", "y"]].set_axis([str(first), str(first + 1)], axis=1)


def long_form(log, rng):
    rows = log.melt("time (s)", var_name=rng.choice(["tag", "what"]), value_name=rng.choice(["value", "x"]))
    return rows.sort_values("time (s)") if rng.random() < 0.5 else rows


# Each fault, and what shows that the record is right in spite of it.
FAULTS = {
    "An overload mark": (marked([9.9e37, -9.9e37, 1e38]), None),
    "A placeholder": (marked([-999, 9999, -32768, -8888]), None),
    "A rate that changes": (other_rate, None),
    "One value at the end, under a running clock": (padded, None),
    "Rows in which every signal drops to zero": (dropouts, None),
    "Rows in no order": (shuffled, lambda record: record.dt and len(record.starts) == 1),
    "Numbers as names": (numbers_as_names, lambda record: "column 1" not in record.frame),
    "Long form": (long_form, lambda record: "y" in record.frame),
}


def read(log, **options):
    return rw.read(io.StringIO(log.to_csv(index=False, float_format="%.9g", **options)))


def main():
    warnings.simplefilter("ignore", rw.DataWarning)
    rows = []
    for name, (fault, is_right) in FAULTS.items():
        records = (read(fault(sound_log(rng), rng)) for rng in map(np.random.default_rng, range(LOGS)))
        missed = sum(not (record.warnings or (is_right and is_right(record))) for record in records)
        rows.append([name, "missed", f"{missed} of {LOGS}"])
    logs = [sound_log(np.random.default_rng(seed)) for seed in range(LOGS)]
    sound = {
        "None": [read(log) for log in logs],
        "None, without header or time": [read(log[["u", "y"]], header=False) for log in logs],
        "None, rounded and clipped": [read(coarse(log.copy(), np.random.default_rng(k))) for k, log in enumerate(logs)],
        "None, in measured records": [rw.read(path) for path in sorted(SHARED.glob("data/*/*.[cd][sa][vt]"))],
    }
    for name, records in sound.items():
        rows.append([name, "warned", f"{sum(bool(record.warnings) for record in records)} of {len(records)}"])
    print_table("The reader's warnings", ["Fault", "Counted", "Logs"], rows)


if __name__ == "__main__":
    main()
