import io
import json
import os
import subprocess
import sys
from pathlib import Path

import control
import numpy as np
import pandas as pd
import pytest
from measurement_files import plant_log

import rankwise as rw
from rankwise.cli import console
from rankwise.io.signals import read_signals

LOG = plant_log()


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LOG.to_csv("log.csv", index=False)


@pytest.fixture(scope="module")
def fit():
    return rw.identify(LOG[["y"]], LOG[["u"]], dt=0.5)


def test_the_command_gives_the_model_of_the_library(cli, fit):
    run = cli("identify", "-", "--json", "-o", "model.mat", stdin=LOG.to_csv(index=False, sep=";", decimal=","))
    found = json.loads(run.stdout)
    assert (run.exit_code, found["order"], found["dt"], found["fit_basis"]) == (0, 1, 0.5, "held-out")
    for letter in "ABCD":
        np.testing.assert_allclose(found[letter], getattr(fit.model, letter), rtol=1e-6)
    np.testing.assert_allclose(found["input_offset"] + found["output_offset"], [*fit.input_offset, *fit.output_offset])
    np.testing.assert_array_equal(rw.load("model.mat").model.A, found["A"])
    assert "Took u as input and y as output" in run.stderr


def test_the_text_shows_poles_gain_fit_and_orders_and_no_markup(cli):
    LOG.rename(columns={"u": "[red]valve, %", "y": "level\x1b[2J"}).to_csv("odd.csv", index=False)
    run = cli("identify", "odd.csv", "-u", "[red]valve, %", "-y", "3")
    for text in ("order 1", "Time constant", "2.2", "DC gain", "not fitted to", "Order against error", "[red]valve"):
        assert text in run.stdout
    assert "\x1b" not in run.stdout + run.stderr
    assert "Identifying" in run.stderr


def test_several_files_flags_and_a_validation_record(cli):
    plant_log(seed=1)[["y", "time", "u"]].to_csv("second.csv", index=False)
    plant_log(seed=2, pole=-0.5).to_csv("other.csv", index=False)
    flags = ["--order", 2, "--delay", 0, "--continuous", "--no-stable", "--jobs", 1, "--validate", "other.csv"]
    run = cli("identify", "log.csv", "second.csv", "--json", *flags)
    found = json.loads(run.stdout)
    assert (found["dt"], found["sampling_period"], found["fit_basis"], found["grade"]) == (0, 0.5, "validation", "poor")
    assert found["order"] >= 2
    assert found["dc_gain"] == [[pytest.approx(2, rel=0.02)]]
    assert "Poor fit for y" in run.stderr


def test_the_demo_finds_its_plant(cli):
    run = cli("demo", "--save-data", "motor.csv")
    assert (run.exit_code, len(rw.read("motor.csv").frame)) == (0, 1200)
    assert "order 3" in run.stdout
    found, true = (float(line.split()[2]) for line in run.stdout.splitlines() if "oscillating pair" in line)
    assert found == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("none.csv", "does not exist"),
        ("log.csv -u valve -y y", "no column 'valve' with values; it has 1 'time', 2 'u', 3 'y'"),
        ("log.csv -u 2-3 -y Y", "named twice"),
        ("named.csv", "as in: rankwise identify named.csv -u valve -y level"),
        ("short.csv", "samples"),
        ("infinite.csv", "line 7, column 3 (y)"),
        ("hollow.csv -u u -y y", "holds no values"),
        ("log.csv slow.csv", "slow.csv is sampled every 2 s, and log.csv every 0.5 s"),
        ("log.csv wider.csv", "other inputs and outputs"),
        ("log.csv --order -1", "order must be at least"),
        ("log.csv --dt 0", "dt must be above 0"),
        ("log.csv -o log.csv", "also an input"),
        ("log.csv --report ./log.csv", "also an input"),
        ("log.csv -o no/model.json", "folder does not exist"),
        ("log.csv -o model.txt", ".json or .mat or .npz"),
        ("log.csv -o a.json --report a.json", "its own file"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, cause):
    files = {
        "named": LOG.rename(columns={"u": "valve", "y": "level"})[["time", "level", "valve"]],
        "short": LOG[:3],
        "infinite": LOG.assign(y=LOG["y"].mask(LOG.index == 5, np.inf)),
        "hollow": LOG.assign(u=np.nan),
        "slow": plant_log(dt=2),
        "wider": LOG.assign(u2=LOG["y"]),
    }
    for name, frame in files.items():
        frame.to_csv(f"{name}.csv", index=False)
    run = cli("identify", *arguments.split())
    assert (run.exit_code, run.stdout) == (2, "")
    assert run.stderr.splitlines()[-1].startswith("error: ")
    assert cause in run.stderr.splitlines()[-1]
    if "-o " in arguments:
        assert "Identifying" not in run.stderr


def test_a_constant_input_gets_one_warning_and_the_right_gain(cli):
    LOG.assign(u2=1.0).to_csv("idle.csv", index=False)
    run = cli("identify", "idle.csv", "--json", "--max-order", 2)
    assert json.loads(run.stdout)["dc_gain"] == [[pytest.approx(2, rel=0.02), 0]]
    assert sum("u2" in line for line in run.stderr.splitlines() if line.startswith("warning")) == 1


@pytest.mark.parametrize(
    ("failure", "status"), [(rw.InfeasibleError("no"), 1), (MemoryError(), 1), (KeyboardInterrupt(), 130)]
)
def test_exit_status(cli, monkeypatch, failure, status):
    def fail(*_):
        raise failure

    monkeypatch.setattr("rankwise.io.signals.read_signals", fail)
    assert cli("identify", "log.csv").exit_code == status


def test_inspect(cli):
    frame = LOG.drop(index=[9, 10]).assign(mode="auto", level=LOG["y"].astype(str).mask(LOG.index == 3, "Bad"))
    frame.rename(columns={"u": "u (V)"}).to_csv("log.csv", index=False)
    run = cli("inspect", "log.csv")
    assert run.exit_code == 2
    assert "200 samples every 0.5 s" in run.stdout
    assert "line 5, column 5 (level)" in run.stderr
    found = json.loads(cli("inspect", "log.csv", "--json", "--missing", "Bad").stdout)
    assert (found["rows"], found["samples"], found["time"]) == (198, 200, "time")
    assert [(c["kind"], c["unit"], c["missing"]) for c in found["columns"]][1:] == [
        ("numbers", "V", 2),
        ("numbers", None, 2),
        ("text", None, 2),
        ("numbers", None, 3),
    ]


def test_simulate(cli, fit):
    rw.save(fit, "model.json")
    run = cli("simulate", "model.json", "log.csv")
    printed = pd.read_csv(io.StringIO(run.stdout))
    np.testing.assert_allclose(printed, np.column_stack([LOG["time"], fit.simulate(LOG["u"], LOG["y"])]))
    assert "Fit: y 9" in run.stderr
    np.savetxt("inputs.txt", LOG["u"])
    for arguments in (["inputs.txt"], ["log.csv", "-u", "2", "--from-rest"]):
        assert cli("simulate", "model.json", *arguments, "-o", "out.csv").stdout == ""
        np.testing.assert_allclose(pd.read_csv("out.csv")[["y"]], fit.simulate(LOG["u"]))
    plant_log(dt=2).to_csv("slow.csv", index=False)
    plant_log(dt=1).to_csv("counted.csv", index=False)
    assert "--dt 0.5" in cli("simulate", "model.json", "slow.csv").stderr
    assert "each row was taken as one step" in cli("simulate", "model.json", "counted.csv").stderr
    assert "needs 1 for -u" in cli("simulate", "model.json", "log.csv", "-u", "1,2").stderr


def test_simulate_holds_the_input_of_a_continuous_model(cli):
    rw.save(control.tf(1, [1, 1]), "lag.json")
    rw.save(control.tf(1, [1, -50]), "unstable.json")
    np.savetxt("step.txt", np.ones(30))
    found = json.loads(cli("simulate", "lag.json", "step.txt", "--dt", 0.1, "--json").stdout)
    np.testing.assert_allclose(np.ravel(found["y"]), 1 - np.exp(-np.array(found["time"])), atol=1e-12)
    assert "give --dt" in cli("simulate", "lag.json", "step.txt").stderr
    assert "overflows" in cli("simulate", "unstable.json", "step.txt", "--dt", 5).stderr


def test_simulate_a_model_without_input(cli):
    decay = 0.9 ** np.arange(40)
    rw.save(rw.identify(decay, max_order=1), "decay.json")
    np.savetxt("decay.txt", np.column_stack([LOG["u"][:40], 3 * decay]))
    run = cli("simulate", "decay.json", "decay.txt", "-y", 2, "--json")
    np.testing.assert_allclose(np.ravel(json.loads(run.stdout)["y"]), 3 * decay, atol=1e-4)
    assert "free decay" in run.stderr
    for flags, remedy in (([], "with -y"), (["--from-rest"], "leave out"), (["-u", 1], "leave out")):
        run = cli("simulate", "decay.json", "decay.txt", *flags)
        assert (run.exit_code, remedy in run.stderr) == (2, True)


def test_validating_on_the_fitted_samples_gets_a_warning(cli):
    LOG.to_csv("copy.csv", index=False, sep=";")
    run = cli("identify", "log.csv", "--validate", "copy.csv", "--max-order", 1)
    assert "copy.csv repeats samples that are fitted" in run.stderr


def test_a_frequency_sweep_is_sent_to_its_own_command(cli):
    sweep = pd.DataFrame({"Freq (Hz)": np.geomspace(1, 100, len(LOG)), "gain": LOG["y"], "phase": LOG["u"]})
    sweep.to_csv("sweep.csv", index=False)
    assert "rankwise identify-frequency sweep.csv" in cli("inspect", "sweep.csv").stdout
    assert "identify-frequency" in cli("identify", "sweep.csv").stderr
    assert "identify-frequency" in read_signals(["sweep.csv"], ["3"], ["2"], {}).warnings[0]
    # A frequency can be a signal too.
    sweep.assign(time=LOG["time"]).to_csv("ramp.csv", index=False)
    sweep.assign(**{"Freq (Hz)": LOG["u"]}).to_csv("drive.csv", index=False)
    assert "identify-frequency" not in cli("inspect", "ramp.csv").stdout + cli("inspect", "drive.csv").stdout


def printed_and_imported(*words):
    run = subprocess.run([sys.executable, "-X", "importtime", "-m", "rankwise", *words], capture_output=True, text=True)
    return run.stdout, {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}


def test_help_loads_nothing_heavy():
    text, loaded = printed_and_imported("--help")
    assert "identify" in text
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "cvxpy", "pandas", "matplotlib"}


def test_a_plain_fit_loads_nothing_for_figures_or_other_jobs(tmp_path):
    LOG.to_csv(tmp_path / "log.csv", index=False)
    text, loaded = printed_and_imported("identify", str(tmp_path / "log.csv"))
    assert text.startswith("Verdict: good")
    assert not loaded & {"control", "cvxpy", "h5py", "jinja2", "matplotlib", "numba", "sklearn"}


def test_a_terminal_in_ascii_and_the_version(cli):
    LOG.rename(columns={"y": "温度"}).to_csv("log.csv", index=False)
    command, settings = [sys.executable, "-m", "rankwise", "inspect", "log.csv"], {"PYTHONIOENCODING": "ascii"}
    assert b"\\u6e29" in subprocess.run(command, capture_output=True, env=os.environ | settings, check=True).stdout
    assert cli("--version").stdout == f"rankwise {rw.__version__}\n"


def test_a_terminal_gets_a_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with console.progress_bar("Working") as progress:
        progress("[b]half", 0.5)
    assert "50%" in screen.getvalue()
    assert "[b]half" in screen.getvalue()


def test_the_step_test_of_the_tclab(cli, shared):
    run = cli(
        "identify", shared / "data/logs/tclab_step_test.csv", "-u", "q1", "-y", "t1", "--json", "--report", "a.html"
    )
    found = json.loads(run.stdout)
    assert found["dc_gain"] == [[pytest.approx(0.70, abs=0.02)]]
    assert -1 / np.log(found["poles"][0][0]) == pytest.approx(140, rel=0.1)
    assert "repeated time stamp" in Path("a.html").read_text()


def test_the_motor_log_gets_a_warning_of_a_poor_fit(cli, shared):
    run = cli("identify", shared / "data/logs/dc_motor_arduino_serial.csv", "-u", "MotorPWM", "-y", "Encoder")
    assert run.exit_code == 0
    assert run.stdout.startswith(("Verdict: doubtful", "Verdict: unusable"))
    assert "poor_fit" in run.stdout
    assert "poor fit" in run.stderr.lower()
