"""``rankwise batch`` on 200 files, with one and two workers; and where a larger cluster would stop scaling."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import print_table, timed
from scipy import signal

from rankwise import __version__
from rankwise.batch import Recipe, run_batch

FILES, SAMPLES = 200, 120
# A fleet of like plants, whose order is known. Longer jobs would only scale better.
SETTINGS = {"order": 2, "delay": 0}
FLAGS = ["-u", "u", "-y", "y", *(f"--{key}={value}" for key, value in SETTINGS.items())]


def write_fleet(folder):
    """Second-order plants, each with poles of its own."""
    rng = np.random.default_rng(0)
    for number in range(FILES):
        u = np.repeat(rng.choice([-1.0, 1.0], SAMPLES // 4), 4)
        y = signal.lfilter([0, 0.1], np.poly(rng.uniform(0.3, 0.9, 2)), u)
        y += 0.05 * y.std() * rng.standard_normal(SAMPLES)
        rows = np.column_stack([np.arange(SAMPLES), u, y])
        np.savetxt(folder / f"plant{number:03}.csv", rows, "%.6g", ",", header="time,u,y", comments="")


def command(logs, out, *flags):
    """The seconds that the whole command takes, start-up included."""
    words = [sys.executable, "-m", "rankwise", "batch", logs, *FLAGS, "--out", out, *flags]
    return timed(lambda: subprocess.run(words, check=True, capture_output=True))[1]


def on_cluster(logs, out):
    """The seconds on two running Dask workers, and the CPU seconds that the files cost client and scheduler."""
    from distributed import LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **settings) as cluster:
        # Heartbeats cost the same whether or not there is work.
        start = time.process_time()
        _, waited = timed(lambda: time.sleep(2))
        idle = (time.process_time() - start) / waited
        recipe, start = Recipe(["u"], ["y"], {}, SETTINGS, __version__), time.process_time()
        _, seconds = timed(lambda: run_batch([str(logs)], out, recipe, scheduler=cluster.scheduler_address))
        return seconds, time.process_time() - start - idle * seconds


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (logs := folder / "logs").mkdir()
        write_fleet(logs)
        seconds = {f"--jobs {jobs}": command(logs, folder / str(jobs), "--jobs", str(jobs)) for jobs in (1, 2)}
        seconds["Dask, 2 workers"], central = on_cluster(logs, folder / "dask")
        seconds["rerun, nothing to do"] = command(logs, folder / "2")
        summaries = {(folder / run / "summary.csv").read_text() for run in ("1", "2", "dask")}
    if len(summaries) > 1:
        raise SystemExit("The runs gave different results.")
    serial = seconds["--jobs 1"]
    rows = [[run, took, FILES / took, serial / took] for run, took in seconds.items()]
    print_table(
        f"A batch of {FILES} files of {SAMPLES} samples", ["Run", "Time (s)", "Files a second", "Speed-up"], rows
    )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print_table(
        "Where a cluster stops scaling",
        ["Worker, a file (ms)", "Client and scheduler, a file (ms)", "Workers kept busy", "Largest process (MB)"],
        [[1e3 * serial / FILES, 1e3 * central / FILES, round(serial / central), peak]],
    )


if __name__ == "__main__":
    main()
