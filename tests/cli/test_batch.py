import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from measurement_files import plant_log

import rankwise as rw
from rankwise.batch import Recipe, job, local
from rankwise.batch import cluster as on_cluster

POLES = {"north/pump.csv": 0.5, "south/pump.csv": 0.6, "north/=cell.csv": 0.7, "north/room.csv": 0.8}
FLAGS = ["-u", "u", "-y", "y", "--order", "1", "--delay", "0"]
FILES = [*list(POLES)[:2], "north/bad.csv", "absent.csv", *list(POLES)[2:]]


def make_fleet(folder):
    for name, pole in POLES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        plant_log(80, pole).to_csv(folder / name, index=False)
    (folder / "north/bad.csv").write_text("u,y\n1,2\n3,oops\n5,6\n")


def contents(folder):
    return {path.name: path.read_text() for path in Path(folder).iterdir()}


@pytest.fixture(autouse=True)
def fleet(tmp_path, monkeypatch):
    make_fleet(tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def serial(cli, tmp_path_factory):
    """What an undisturbed run in one process writes."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("serial"))
        make_fleet(folder)
        assert cli("batch", *FILES, *FLAGS, "--out", "out", "--jobs", 1).exit_code == 0
        return contents("out")


def restore(serial):
    Path("out").mkdir()
    for name, text in serial.items():
        Path("out", name).write_text(text)


def counts(cli, *arguments):
    found = json.loads(cli("batch", *arguments, "--out", "out", "--jobs", 1, "--json").stdout)
    return found["identified"], found["skipped"], found["failed"]


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_one_model_for_each_good_file_and_one_row_for_each_file(serial):
    restore(serial)
    summary = pd.read_csv("out/summary.csv", index_col="file")
    assert list(summary.index) == FILES
    assert list(summary["status"]) == ["ok", "ok", "failed", "failed", "ok", "ok"]
    assert "line 3, column 2" in summary.loc["north/bad.csv", "message"]
    assert summary.loc["north/=cell.csv", "model"] == "'=cell.json"
    assert len(serial) == len(POLES) + 1
    for name, pole in POLES.items():
        assert rw.load(f"out/{summary.loc[name, 'model'].lstrip(chr(39))}").poles().value[0] == pytest.approx(
            pole, abs=0.02
        )
        assert summary.loc[name, "dc_gain u to y"] == pytest.approx(2, rel=0.03)


def test_a_rerun_does_only_what_changed(cli, serial):
    restore(serial)
    assert counts(cli, *FILES[::-1], *FLAGS) == (0, 4, 2)
    assert counts(cli, "south/pump.csv", "./south/pump.csv", *FLAGS) == (0, 1, 0)
    assert counts(cli, "south", *FLAGS, "--no-stable") == (1, 0, 0)
    Path("out/pump.json").write_text(serial["pump.json"][:99])
    plant_log(80, 0.3).to_csv("north/room.csv", index=False)
    Path("north/=cell.csv").write_text("broken")
    assert counts(cli, "north", *FLAGS) == (2, 0, 2)
    assert contents("out")["pump.json"] == serial["pump.json"]
    assert not Path("out/=cell.json").exists()


def test_files_of_others_are_left_alone(cli):
    Path("out").mkdir()
    Path("out/room.json").write_text("my notes")
    assert counts(cli, "north/room.csv", *FLAGS) == (1, 0, 0)
    assert (Path("out/room.json").read_text(), len(contents("out"))) == ("my notes", 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("north/bad.csv --out out", "No file gave a model"),
        ("north --out north/room.csv", "can't be written"),
        ("out/summary.csv --out out", "also an input"),
        ("north --out out --jobs 0", "at least 1"),
        ("north --out out --jobs 1 --scheduler inproc://unused", "one of them"),
        ("- --out out", "standard input"),
    ],
)
def test_bad_input(cli, arguments, cause):
    run = cli("batch", *arguments.split())
    assert (run.exit_code, cause in run.stderr) == (2, True)


def test_an_unexpected_failure_costs_one_row(monkeypatch):
    monkeypatch.setattr(job, "_model_text", lambda _: 1 / 0)
    outcome = job.run_job(job.Job(0, "north/room.csv", Recipe([], [], {}, {}), {}))
    assert (outcome.text, "ZeroDivisionError" in outcome.error) == (None, True)


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
@pytest.mark.parametrize(("name", "jobs"), [("SIGKILL", "1"), ("SIGTERM", "2")])
def test_an_interrupted_batch_loses_nothing(cli, serial, name, jobs):
    command = [sys.executable, "-m", "rankwise", "batch", *FILES, *FLAGS, "--out", "out", "--jobs", jobs]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: list(Path().glob("out/*.json")))
        process.send_signal(getattr(signal, name))
        assert "Traceback" not in process.communicate()[1]
    done = {path.name: path.read_text() for path in Path().glob("out/*.json")}
    assert done.items() <= serial.items()
    Path("out/.0123.rankwise-partial").write_text("{")
    assert counts(cli, *FILES, *FLAGS) == (4 - len(done), len(done), 2)
    assert contents("out") == serial


class Fatal:
    """Ends the process that unpacks it."""

    def __reduce__(self):
        return os._exit, (137,)


@pytest.mark.parametrize(("count", "workers"), [(1, 2), (3, 1), (5, 2)])
def test_a_file_that_kills_its_process_costs_one_row(count, workers):
    jobs = [job.Job(number, "", None if number else Fatal(), {}) for number in range(count)]
    outcomes = sorted(local.run_locally(jobs, workers))
    assert [outcome.error == job.KILLED for outcome in outcomes] == [True] + [False] * (count - 1)


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 0, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings, scheduler_kwargs={"dashboard": False}, silence_logs=60) as started:
        yield started


def test_a_cluster_gives_the_serial_results_also_when_a_worker_dies(cli, serial, cluster):
    import distributed

    cluster.scale(2)
    with distributed.Client(cluster, set_as_default=False) as client, ThreadPoolExecutor(1) as pool:
        client.wait_for_workers(2)
        pids = client.run(os.getpid)
        running = pool.submit(cli, "batch", *FILES, *FLAGS, "--out", "out", "--scheduler", cluster.scheduler_address)
        wait_until(lambda: any(client.processing().values()))
        victim = next(worker for worker, tasks in client.processing().items() if tasks)
        os.kill(pids[victim], getattr(signal, "SIGKILL", signal.SIGTERM))
        assert running.result().exit_code == 0
        assert pids[victim] not in client.run(os.getpid).values()
    assert contents("out") == serial


def deadly_recipe(uses, deaths):
    """It ends the first ``deaths`` workers that use it. Each use leaves a line in the file ``uses``."""

    class Deadly:  # nested, so that it travels whole
        @property
        def inputs(self):
            with uses.open("a") as stream:
                stream.write("used\n")
            if len(uses.read_text().split()) <= deaths:
                os._exit(137)
            raise rw.InputError("survived")

    return Deadly()


@pytest.mark.parametrize(
    ("deaths", "retries", "error"),
    [(1, 0, "survived"), (9, 3, job.KILLED)],
    ids=["by chance", "always"],
)
def test_a_file_that_kills_a_worker_is_tried_twice_and_costs_no_other(cluster, tmp_path, deaths, retries, error):
    cluster.scheduler.allowed_failures = retries
    cluster.scale(1)
    uses = [tmp_path / "first", tmp_path / "second"]
    recipes = [deadly_recipe(uses[0], deaths), deadly_recipe(uses[1], 0)]
    jobs = [job.Job(number, "north/room.csv", recipe, {}) for number, recipe in enumerate(recipes)]
    outcomes = sorted(on_cluster.run_on_cluster(jobs, cluster.scheduler_address, rw.__version__))
    assert [outcome.error for outcome in outcomes] == [error, "survived"]
    assert [len(path.read_text().split()) for path in uses] == [2, 1]


def test_a_worker_with_another_rankwise_or_none_stops_the_batch(cli, cluster):
    import distributed

    cluster.scale(1)
    changes = {
        "rankwise 0.0.7 on the worker": lambda: setattr(__import__("rankwise"), "__version__", "0.0.7"),
        "no rankwise on the worker": lambda: __import__("sys").modules.update(rankwise=None),
    }
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(1)
        for cause, change in changes.items():
            client.run(change)
            run = cli("batch", "south", "--out", "out", "--scheduler", cluster.scheduler_address)
            assert (run.exit_code, cause in run.stderr, "pip install" in run.stderr) == (2, True, True)
            assert not cluster.scheduler.tasks


def test_a_cluster_without_workers_is_given_up(cli, cluster, monkeypatch):
    monkeypatch.setattr(on_cluster, "PATIENCE_SECONDS", 0.1)
    run = cli("batch", "south", "--out", "out", "--scheduler", cluster.scheduler_address)
    assert (run.exit_code, "no worker" in run.stderr) == (1, True)
    assert list(pd.read_csv("out/summary.csv")["status"]) == ["pending"]


def test_a_scheduler_that_goes_away(cli, cluster, monkeypatch):
    monkeypatch.setattr(on_cluster, "CONNECT_SECONDS", 2)
    asked, threads = threading.Event(), on_cluster._Workers.threads
    monkeypatch.setattr(on_cluster._Workers, "threads", lambda self: (threads(self), asked.set())[0])
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(cli, "batch", "south", "--out", "out", "--scheduler", cluster.scheduler_address)
        wait_until(asked.is_set)
        cluster.close()
        assert (running.result().exit_code, "Lost the cluster" in running.result().stderr) == (1, True)


def test_no_scheduler_at_the_address(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(on_cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as held:  # bound, so that it is nobody else's, but not listening
        held.bind(("127.0.0.1", 0))
        run = cli("batch", "south", "--out", "out", "--scheduler", f"tcp://127.0.0.1:{held.getsockname()[1]}")
    assert (run.exit_code, "No Dask scheduler answers" in run.stderr) == (2, True)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "rankwise[cluster]" in cli("batch", "south", "--out", "out", "--scheduler", "inproc://unused").stderr
