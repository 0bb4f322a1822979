"""``rankwise identify --nonlinear``, and its model in ``rankwise simulate``."""

import json

import nonlinear_plants as plants
import numpy as np
import pytest
from scipy.signal import lfilter

from rankwise.identification.nonlinear.structure import search


@pytest.fixture
def log(tmp_path):
    case = plants.hammerstein(0, 400)
    np.savetxt(
        path := tmp_path / "log.csv", np.column_stack([case.u, case.y]), delimiter=",", header="u,y", comments=""
    )
    return path


def test_a_model_is_fitted_reported_saved_and_replayed(cli, log, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "WORK", 1e8)
    model, page = tmp_path / "model.json", tmp_path / "page.html"
    printed = json.loads(cli("identify", log, "--nonlinear", "--json", "-o", model, "--report", page).stdout)
    (curve,) = printed["curves"]
    assert (printed["kept"], curve["role"], curve["signal"]) == ("nonlinear", "input", "u")
    assert np.corrcoef(curve["value"], np.tanh(1.5 * np.array(curve["argument"])))[0, 1] > 0.999
    assert "u passes through this curve" in page.read_text(encoding="utf-8")
    assert json.loads(cli("simulate", model, log, "--json").stdout)["fit_percent"][0] > 95
    assert cli("reduce", model, "--order", 1).exit_code == 2


@pytest.mark.parametrize("flags", [["--order", "2"], ["--process"], ["--no-stable"], ["-y", "y"]])
def test_flags_of_the_linear_model_are_refused(cli, log, flags):
    result = cli("identify", log, "--nonlinear", *flags)
    assert result.exit_code == 2
    assert "--nonlinear" in result.stderr


def test_a_linear_model_that_is_kept_is_validated_as_without_the_flag(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "WORK", 1e8)
    rng = np.random.default_rng(0)
    u = np.repeat(rng.choice([-1.0, 1.0], 75), 4)
    y = lfilter([0, 0.4], [1, -0.8], u) + 0.02 * rng.standard_normal(len(u))
    for name, outputs in (("log.csv", y), ("reversed.csv", -y)):
        np.savetxt(tmp_path / name, np.column_stack([u, outputs]), delimiter=",", header="u,y", comments="")
    command = "identify", tmp_path / "log.csv", "--validate", tmp_path / "reversed.csv", "--json"
    plain, kept = (json.loads(cli(*command, *flags).stdout) for flags in ([], ["--nonlinear"]))
    assert (kept["kept"], kept["trust"]) == ("linear", "unusable")
    assert "Do not rely" in kept["verdict"]
    assert kept["findings"][1:] == plain["findings"]
