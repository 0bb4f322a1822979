import json

import numpy as np
import pytest

import rankwise as rw


@pytest.fixture
def sweep(tmp_path):
    hertz = np.geomspace(0.1, 100, 40)
    response = 2 / (1 + 1j * hertz / 3) / (1 + 1j * hertz / 20)
    rows = np.column_stack([hertz, 20 * np.log10(abs(response)), np.degrees(np.angle(response))])
    np.savetxt(tmp_path / "sweep.csv", rows, "%.6f", ",", header="Frequency (Hz),Gain (dB),Phase (deg)", comments="")
    return tmp_path / "sweep.csv"


def test_json_model_file_and_report(cli, sweep, tmp_path):
    run = cli(
        "identify-frequency", sweep, "--tol", 1e-4, "--json", "-o", tmp_path / "m.json", "--report", tmp_path / "r.html"
    )
    answer = json.loads(run.stdout)
    assert (run.exit_code, answer["order"], answer["dt"]) == (0, 2, 0) and answer["error"] <= 1e-4
    assert np.sort(np.linalg.eigvals(answer["A"])) == pytest.approx([-40 * np.pi, -6 * np.pi], rel=1e-4)
    assert rw.load(tmp_path / "m.json").model.dcgain() == pytest.approx(2, rel=1e-4)
    assert "Order against error" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_text_says_what_was_assumed(cli, sweep):
    run = cli("identify-frequency", sweep, "--columns", "2, 3")
    assert "order 2" in run.stdout and "No tolerance" in run.stderr and "dB" in run.stderr
    assert "order 1" in cli("identify-frequency", sweep, "--order", 1, "--relative", "--dt", 0.001).stdout


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("--tol", 1e-12, "--max-order", 4), 1, "least error"),
        (("--tol", 1, "--order", 1), 2, "both"),
        (("--dt", 1), 2, "Nyquist"),
    ],
)
def test_exit_status(cli, sweep, arguments, status, message):
    run = cli("identify-frequency", sweep, *arguments)
    assert (run.exit_code, run.stdout) == (status, "") and message in run.stderr


@pytest.mark.parametrize("name", ["bode_analyzer_impedance_semicolon.csv", "ltspice_ac_export.txt"])
def test_real_exports(cli, shared, name):
    answer = json.loads(
        cli("identify-frequency", shared / "data" / "logs" / name, "--tol", 0.1, "--relative", "--json").stdout
    )
    assert answer["error"] <= 0.1 and answer["order"] <= 7 and np.linalg.eigvals(answer["A"]).real.max() < 0


def test_a_delay_is_found_printed_and_reported(cli, sweep, tmp_path):
    rows = np.loadtxt(sweep, delimiter=",", skiprows=1)
    rows[:, 2] -= 360 * rows[:, 0] * 0.02
    np.savetxt(sweep, rows, "%.6f", ",", header="Frequency (Hz),Gain (dB),Phase (deg)", comments="")
    answer = json.loads(cli("identify-frequency", sweep, "--delay", "auto", "--json").stdout)
    assert answer["order"] == 2 and answer["delay"] == pytest.approx(0.02, rel=0.01)
    run = cli("identify-frequency", sweep, "--delay", 0.02, "--report", tmp_path / "r.html")
    assert "delay of 0.02 s" in run.stdout and "InputDelay" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert cli("identify-frequency", sweep, "--delay", "soon").exit_code == 2
