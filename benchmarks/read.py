"""``rw.read`` on a million rows, beside ``pandas.read_csv`` told the dialect."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import peak_megabytes, print_table, timed

import rankwise as rw

ROWS, REPEATS = 1_000_000, 9


def cases():
    """Each case's name, its text, and what pandas must be told."""
    rng = np.random.default_rng(0)
    signals = pd.DataFrame(rng.standard_normal((ROWS, 4)).round(6), columns=["u1", "u2", "y1", "y2"])
    seconds = 0.01 * np.arange(ROWS)
    plain = signals.assign(time=seconds.round(2))[["time", *signals]].to_csv(index=False)
    yield "time and four channels", plain, {}
    yield "the same with CR LF", plain.replace("\n", "\r\n"), {}
    european = "Rig 7\r\n\r\n" + plain.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    yield "title, semicolons, decimal commas, CR LF", european, {"sep": ";", "decimal": ",", "skiprows": 2}
    jittered = signals.assign(time=(seconds + rng.uniform(-1e-3, 1e-3, ROWS)).round(5))
    yield "jitter, and 1 % of rows dropped", jittered[rng.random(ROWS) > 0.01].to_csv(index=False), {}
    stamps = np.datetime_as_string(np.datetime64("2024-03-05T00:00:00") + np.arange(ROWS).astype("m8[s]"))
    dated = signals.assign(time=stamps).to_csv(index=False)
    yield "ISO dates, which pandas leaves as text", dated, {}
    yield "ISO dates, which pandas parses", dated, {"parse_dates": ["time"]}
    dotted = signals.assign(time=pd.to_datetime(stamps).strftime("%d.%m.%Y %H:%M:%S")).to_csv(index=False)
    yield "dates with the day first, which pandas parses", dotted, {"parse_dates": ["time"], "dayfirst": True}


def least_seconds(*calls):
    """The least wall time and CPU time of each call. They take turns, so that other work slows them alike."""
    spent = np.zeros((REPEATS, len(calls), 2))
    for turn in spent:
        for times, call in zip(turn, calls, strict=True):
            start = time.process_time()
            times[:] = timed(call)[1], time.process_time() - start
    return spent.min(axis=0)


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for name, text, dialect in cases():
            path.write_bytes(text.encode())
            ours, theirs = partial(rw.read, path), partial(pd.read_csv, path, **dialect)
            np.testing.assert_allclose(ours().frame["y2"].dropna(), theirs()["y2"], rtol=1e-12)
            our, their = least_seconds(ours, theirs)
            rows.append([name, len(text) / 2**20, our[0], their[0], *(our / their), peak_megabytes(ours)])
    header = ["File", "Size (MB)", "rw.read (s)", "pandas.read_csv (s)", "Ratio", "Ratio of CPU time", "Peak (MB)"]
    print_table("Reading a million rows", header, rows)


if __name__ == "__main__":
    main()
