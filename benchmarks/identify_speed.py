"""The time and memory of ``identify``, beside an earlier commit of rankwise, SIPPY and the import of python-control.

python benchmarks/identify_speed.py [records] [large] [command] [--against COMMIT]
"""

import argparse
import contextlib
import io
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
from measure import geometric_mean, print_table, shared_tool, timed

ROOT = Path(__file__).resolve().parents[1]
SIZES = ((100_000, 2, 6), (1_000_000, 2, 6), (20_000, 20, 20))
# A short run is repeated, in turn with its rival, and the least time counts.
REPEATS, SHORT = 3, 3.0


def serve():
    """Fits each record that arrives, with the rankwise that ``PYTHONPATH`` names."""
    import resource

    import rankwise as rw

    warnings.simplefilter("ignore")
    rw.identify(*np.random.default_rng(0).standard_normal((2, 50)))
    while request := pickle.load(sys.stdin.buffer):
        y, u, truth = request
        fit, seconds = timed(lambda: rw.identify(y, u))  # noqa: B023
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        error = None if truth is None else fit.validate(truth, u[: len(truth)]).error
        pickle.dump((seconds, peak, fit.order, error), sys.stdout.buffer)
        sys.stdout.flush()


@contextlib.contextmanager
def fitter(source):
    """A function that gives the seconds, the process's peak megabytes, the order and the error of one fit."""
    command, pipe = [sys.executable, __file__, "serve"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env={**os.environ, "PYTHONPATH": str(source)}) as process:

        def fit(y, u, truth=None):
            pickle.dump((y, u, truth), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        yield fit
        pickle.dump(None, process.stdin)


def sippy_settings(y, u):
    """Three subspace methods at four horizons, with and without feedthrough. One that fails costs what it took."""
    from sippy_unipi import system_identification

    y, u = ((signal - signal.mean(axis=0)).T for signal in (y, u))
    for method, future, direct in product(("N4SID", "MOESP", "CVA"), (5, 10, 15, 20), (False, True)):
        quiet = contextlib.redirect_stdout(io.StringIO())
        with quiet, warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
            system_identification(y, u, method, IC="AIC", SS_orders=[1, 10], SS_f=future, SS_D_required=direct)


def records(earlier):
    score, rows = shared_tool("score"), []
    cases = [(each.name, *each.load(), each.fit_samples) for each in score.PUBLISHED + score.FURTHER]
    cases += [(each.name, each.y, each.u, each.fit_samples) for each in shared_tool("records").load_all()]
    with fitter(ROOT / "src") as ours, fitter(earlier) as theirs:
        for name, y, u, samples in cases:
            times = [[fit(y[:samples], u[:samples])[0] for fit in (ours, theirs)]]
            for _ in range((REPEATS - 1) * (max(times[0]) < SHORT)):
                times.append([fit(y[:samples], u[:samples])[0] for fit in (ours, theirs)])
            now, before = np.min(times, axis=0).tolist()
            sippy = timed(lambda: sippy_settings(y[:samples], u[:samples]))[1]  # noqa: B023
            rows.append((name, now, before, now / before, sippy, now / sippy))
    columns = np.array([row[1:] for row in rows]).T
    rows += [("geometric mean", *map(geometric_mean, columns)), ("most", *columns.max(axis=1).tolist())]
    header = ["record", "rankwise", "earlier", "ratio", "SIPPY's 24 settings", "ratio"]
    print_table("identify on the measured records, in seconds", header, rows)


def simulated(samples, channels, order):
    """A record of lightly damped modes with 10% noise, and its first outputs without the noise."""
    from scipy.signal import lfilter

    rng = np.random.default_rng(0)
    poles = rng.uniform(0.6, 0.95, order // 2) * np.exp(1j * np.linspace(0.2, 2.5, order // 2))
    u, truth = rng.standard_normal((samples, channels)), np.zeros((samples, channels))
    for pole in poles:
        b, c = rng.standard_normal((2, channels, 2)) @ [1, 1j]
        truth += np.outer(lfilter([0, 1], [1, -pole], u @ b), c).real
    return truth + 0.1 * truth.std(axis=0) * rng.standard_normal(truth.shape), u, truth[:5000]


def large(earlier):
    rows = []
    for size, (name, source) in product(SIZES, (("rankwise", ROOT / "src"), ("earlier", earlier))):
        with fitter(source) as fit:
            rows.append((*size, name, *fit(*simulated(*size))))
    header = ["samples", "inputs and outputs", "true order", "version", "seconds", "peak MB", "order", "error"]
    print_table("identify on large records", header, rows)


def command(_):
    with tempfile.TemporaryDirectory() as folder:
        y, u, _ = simulated(1000, 1, 4)
        table = np.column_stack([np.arange(len(y)) / 10, u, y])
        np.savetxt(Path(folder, "log.csv"), table, "%.6g", ",", header="time,u,y", comments="")
        commands = {
            'python -c "import control"': ["-c", "import control"],
            "rankwise identify log.csv -u u -y y": ["-m", "rankwise", "identify", "log.csv", "-u", "u", "-y", "y"],
            "rankwise --help": ["-m", "rankwise", "--help"],
        }
        # Compiled modules are kept, as they are for a user, so the first round only warms up.
        env = {**os.environ, "PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}

        def run(words):
            subprocess.run([sys.executable, *words], capture_output=True, check=True, cwd=folder, env=env)

        times = np.min([[timed(lambda: run(words))[1] for words in commands.values()] for _ in range(6)], axis=0)  # noqa: B023
    rows = zip((f"`{name}`" for name in commands), times.tolist(), (times / times[0]).tolist(), strict=True)
    print_table("From the shell, on a file of 1,000 rows", ["command", "seconds", "ratio"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["records", "large", "command"])
    parser.add_argument("--against", default="ed4f685", help="the earlier commit; by default the first release")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", options.against, "src"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        for table in options.tables:
            {"records": records, "large": large, "command": command}[table](Path(folder, "src"))


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["serve"] else main()
