"""What the command says of a plant test: the verdict first, and the plant in the engineer's terms."""

import html
import json
import re
from pathlib import Path

import control
import numpy as np
import pandas as pd
import pytest
from field_plants import Plant, in_automatic
from matplotlib import pyplot
from measurement_files import plant_log

import rankwise as rw
from rankwise.batch.job import run_job

PLANT = Plant(2.1, (31.0, 9.0), delay=7.0)


def write_log(name, u, y, **others):
    pd.DataFrame({"time": 2.0 * np.arange(len(u)), "u": u, "y": y, **others}).to_csv(name, index=False)


def pasted(page):
    """The names that the page's Python defines, and its MATLAB."""
    python, matlab = map(html.unescape, re.findall(r"<pre[^>]*>(.*?)</pre>", Path(page).read_text(), re.DOTALL))
    exec(python, names := {})
    return names, matlab


@pytest.fixture(autouse=True)
def _bump_test(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Drawing takes most of the time, and tests/report checks it.
    monkeypatch.setattr("rankwise.report.page._image", lambda chart, width: "")
    u = np.repeat([0.0, 1, -1, 0], [40, 200, 200, 160])
    write_log("bump.csv", u, PLANT.respond(u) + 0.002 * np.random.default_rng(0).normal(size=len(u)))


def test_a_bump_test_gives_its_formula_and_code_with_the_dead_time_apart(cli):
    run = cli("identify", "bump.csv", "--form", "P2D", "--report", "page.html")
    assert run.stdout.startswith("Verdict: good")
    written = re.search(r"(\S+) e\^\(-(\S+) s\) / \(\((\S+) s \+ 1\)\((\S+) s \+ 1\)\)", run.stdout)
    assert list(map(float, written.groups())) == pytest.approx([2.1, 14, 62, 18], rel=0.02)
    assert re.search(r"Time constant 1 \(s\) +6[12][.\d]* ± ", run.stdout)
    names, matlab = pasted("page.html")
    assert np.sort(-1 / names["model"].poles().real) == pytest.approx([18, 62], rel=0.02)
    assert (names["model"].dcgain(), names["dead_time"].item()) == pytest.approx((2.1, 14), rel=0.02)
    assert "'IODelay', dead_time" in matlab


def test_a_form_is_taken_and_the_json_has_its_parameters(cli):
    found = json.loads(cli("identify", "bump.csv", "--form", "P1D", "--json").stdout)
    ((pair,),) = found["process"]
    assert (pair["form"], found["dynamic_order"] <= 2, found["modes"]) == ("P1D", True, [])
    assert pair["gain"]["value"] == pytest.approx(2.1, rel=0.05)
    released = "order dt A B C D input_offset output_offset verdict grade warnings notes sampling_period poles dc_gain"
    assert {*released.split(), "candidates", "fit_percent", "fit_basis", "trust", "findings"} <= set(found)


def test_the_pasted_state_space_model_and_its_delay_give_the_step_response(cli):
    cli("identify", "bump.csv", "--report", "page.html")
    names, matlab = pasted("page.html")
    (delay,) = names["delay"]
    step = control.step_response(names["model"], 2.0 * np.arange(200 - delay)).outputs
    np.testing.assert_allclose(np.append(np.zeros(delay), step), PLANT.step(200), atol=0.01)
    assert names["model"].nstates <= 3
    assert f"'InputDelay', [{delay}]" in matlab


def test_a_model_too_large_to_paste_is_loaded_without_its_dead_time(cli, monkeypatch):
    monkeypatch.setattr("rankwise.report.snippets._MOST_NUMBERS", 0)
    cli("identify", "bump.csv", "--delay", 7, "--order", 9, "--report", "page.html", "-o", "model.json")
    names = pasted("page.html")[0]
    assert (names["model"].nstates, names["model"].dt, names["delay"].tolist()) == (2, 2.0, [7])
    assert names["model"].dcgain() == pytest.approx(2.1, rel=0.01)


def test_a_loop_is_identified_from_its_setpoint(cli):
    setpoint, noise = np.repeat([0.0, 1, -1, 0.5], 250), 0.02 * np.random.default_rng(1).normal(size=1000)
    u = in_automatic(PLANT, setpoint, noise)
    write_log("loop.csv", u, PLANT.respond(np.append(0, u))[1:] + noise, SP=setpoint)
    run = cli("identify", "-", "--setpoint", "sp", "--process", "--json", stdin=Path("loop.csv").read_text())
    found = json.loads(run.stdout)
    assert (found["trust"], found["inputs"]) == ("good", ["u"])
    assert found["dc_gain"] == [[pytest.approx(2.1, rel=0.03)]]
    assert "Took u as input" in run.stderr


def test_a_loop_at_a_constant_setpoint_is_unusable_wherever_it_is_shown(cli, monkeypatch):
    noise = np.cumsum(np.random.default_rng(2).normal(size=600))
    u = in_automatic(PLANT, np.zeros(600), noise)
    write_log("loop.csv", u, PLANT.respond(np.append(0, u))[1:] + noise, SP=0.0)
    found = json.loads(cli("identify", "loop.csv", "--setpoint", "SP", "--json", "-o", "model.json").stdout)
    assert (found["trust"], found["grade"], rw.load("model.json").trust) == ("unusable", "poor", "unusable")
    (remedy,) = (each["remedy"] for each in found["findings"] if each["code"] == "feedback")
    run = cli("identify", "loop.csv", "--setpoint", "SP", "--report", "page.html")
    for text, end in ((run.stdout, "Sampling period"), (Path("page.html").read_text(), "<dl>")):
        assert all(words in text.partition(end)[0] for words in ("Verdict: unusable", "Do not rely", remedy))
    assert remedy in run.stderr
    assert remedy in cli("simulate", "model.json", "loop.csv").stderr
    monkeypatch.setattr("rankwise.batch.run_locally", lambda jobs, _: (run_job(job) for job in jobs))
    assert remedy in cli("batch", "loop.csv", "--setpoint", "SP", "--out", "out").stderr
    row = pd.read_csv("out/summary.csv").iloc[0]
    assert (row["trust"], row["grade"], "feedback" in row["findings"]) == ("unusable", "poor", True)


def test_a_validation_record_lowers_the_verdict_only_if_the_model_errs_there(cli):
    rng, log = np.random.default_rng(3), plant_log()
    quiet = log.assign(u=5.0, y=20.0)
    quiet["y"] += rng.normal(0, 0.1, len(log))
    log["y"] += rng.normal(0, 0.1, len(log))
    for name, frame in (("log", log), ("quiet", quiet), ("other", plant_log(seed=1, pole=-0.5))):
        frame.to_csv(f"{name}.csv", index=False)
    noisy = json.loads(cli("identify", "log.csv", "--validate", "quiet.csv", "--json").stdout)
    assert (noisy["trust"], noisy["fit_percent"][0] < 60, "counts noise" in noisy["verdict"]) == ("good", True, True)
    wrong = json.loads(cli("identify", "log.csv", "--validate", "other.csv", "--json", "-o", "model.json").stdout)
    assert wrong["trust"] == rw.load("model.json").trust == "unusable"
    assert wrong["findings"][0]["code"] == "poor_fit"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--process --order 2", "use --form"),
        ("--form lag", "not a process model"),
        ("--process -y y", "name it with -u"),
        ("--setpoint u -y y", "belongs to a loop"),
        ("--setpoint y", "named twice"),
        ("--setpoint target", "no column 'target'"),
        ("--jobs 0", "at least 1"),
    ],
)
def test_flags_that_cannot_work_are_refused(cli, flags, cause):
    run = cli("identify", "bump.csv", *flags.split())
    assert (run.exit_code, run.stdout) == (2, "")
    assert cause in run.stderr.splitlines()[-1]


def test_a_batch_refuses_the_flag_for_a_nonlinear_model(cli):
    run = cli("batch", "bump.csv", "--nonlinear", "--out", "out")
    assert (run.exit_code, Path("out").exists()) == (2, False)


def test_a_long_dead_time_is_never_spelled_out_as_states(cli, monkeypatch):
    rng = np.random.default_rng(4)
    u = np.repeat(rng.choice([-1.0, 1.0], 50), 400)
    y = Plant(2.0, (150.0,), delay=6000).respond(u)
    write_log("belt.csv", u, y + 0.02 * rng.normal(size=len(u)))
    monkeypatch.setattr(rw.Identification, "model", property(lambda fit: pytest.fail("The model was built.")))
    run = cli("identify", "belt.csv", "--form", "P1D", "--delay", 6000, "-o", "belt.mat", "--report", "page.html")
    assert "order 1 and a dead time of 12000 s" in run.stdout
    assert pasted("page.html")[0]["dead_time"].item() == 12_000
    simulated = json.loads(cli("simulate", "belt.mat", "belt.csv", "--json").stdout)["y"]
    np.testing.assert_allclose(np.ravel(simulated), y, atol=0.03)
    (step,) = rw.plot(rw.load("belt.mat"), only="step")
    assert step.axes[0].lines[0].get_ydata()[-1] == pytest.approx(2, rel=0.02)
    pyplot.close(step)
    monkeypatch.setattr("rankwise.batch.run_locally", lambda jobs, _: (run_job(job) for job in jobs))
    run = cli("batch", "belt.csv", "--delay", 6000, "--max-order", 6002, "--out", "out")
    row = pd.read_csv("out/summary.csv").iloc[0]
    assert run.stdout.startswith("Verdicts: 1 good, 0 doubtful, 0 unusable.")
    assert row[["trust", "order", "dynamic_order", "dead_time u"]].tolist() == ["good", 6001, 1, 12_000]
