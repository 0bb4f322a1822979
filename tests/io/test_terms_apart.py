"""A delay or a derivative term, which a result holds beside its model, is saved, simulated or refused."""

import json

import numpy as np
import pandas as pd
import pytest

import rankwise as rw
from rankwise.io.models.systems import read_system
from rankwise.io.replay import replay

TIME = np.arange(80) * 0.1


def delayed_lag(delay, dt=0.0):
    hertz = np.linspace(0.01, 2, 60)
    s = 2j * np.pi * hertz
    response = 1 / (np.exp(s * dt) - 0.5) if dt else 2 / (s + 1)
    return rw.identify_frequency(hertz, response * np.exp(-s * delay), order=1, delay=delay, dt=dt)


def improper(dt=0.0):
    """``1 / (s + 0.5) - 3 s`` from the first of two inputs, or the same in ``z``."""
    mass = np.array([[1.0, 0, 0], [0, 0, 1], [0, 0, 0]])
    with pytest.warns(rw.DataWarning, match="derivative_gain"):
        return rw.reduce((np.diag([-0.5, 1, 1]), [[1, 0], [0, 0], [3, 0]], [[1, 1, 0]], 0, dt), 1, E=mass)


def run(result, folder, fitted=False, **columns):
    rw.save(result, folder / "model.json")
    pd.DataFrame({"time": TIME, **columns}).to_csv(folder / "log.csv", index=False)
    inputs = [name for name in columns if name != "y"]
    saved, record = rw.load(folder / "model.json"), rw.read(folder / "log.csv")
    return replay(saved, record, inputs, ["y"] * fitted, False, "log.csv").outputs[:, 0]


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("delay", [0.03, 0.3, 1.27])
def test_a_delay_is_simulated_exactly_between_samples(tmp_path, delay, fitted):
    exact = 2 * (1 - np.exp(-np.maximum(TIME - 2 - delay, 0)))
    found = run(delayed_lag(delay), tmp_path, fitted, u=1.0 * (TIME > 1.95), y=exact)
    np.testing.assert_allclose(found, exact, atol=1e-5)


def test_a_discrete_model_takes_only_whole_samples_of_delay(tmp_path):
    assert np.flatnonzero(run(delayed_lag(0.3, 0.1), tmp_path, u=np.ones(80)) > 0.5)[0] == 4
    with pytest.raises(rw.InputError, match="whole number"):
        run(delayed_lag(0.25, 0.1), tmp_path, u=np.ones(80))


@pytest.mark.parametrize("suffix", ["json", "mat", "npz"])
def test_the_derivative_gain_survives_saving_twice(tmp_path, suffix):
    path = tmp_path / f"model.{suffix}"
    rw.save(improper(), path)
    rw.save(rw.load(path), path)
    np.testing.assert_allclose(rw.load(path).details["derivative_gain"], [[-3, 0]], atol=1e-12)


def test_a_derivative_gain_of_the_wrong_shape_is_damage(tmp_path):
    rw.save(improper(), path := tmp_path / "model.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"derivative_gain": [1, 2, 3]}))
    with pytest.raises(rw.InputError, match="derivative_gain"):
        rw.load(path)


def test_the_derivative_term_is_simulated(tmp_path):
    with pytest.warns(rw.DataWarning, match="derivative"):
        found = run(improper(), tmp_path, u=TIME, v=0 * TIME)
    np.testing.assert_allclose(found, 2 * TIME - 4 * (1 - np.exp(-TIME / 2)) - 3, atol=0.11)
    pulse = run(improper(0.1), tmp_path, u=np.eye(80)[2], v=0 * TIME)
    np.testing.assert_allclose(pulse[:5], [0, -3, 0, 1, -0.5], atol=1e-9)


@pytest.mark.parametrize(("make", "term"), [(lambda: delayed_lag(0.3), "delay of 0.3"), (improper, "derivative_gain")])
def test_a_call_that_would_drop_the_term_refuses(tmp_path, make, term):
    result, path = make(), tmp_path / "model.json"
    rw.save(result, path)
    for call in (lambda: rw.reduce(result, 1), lambda: rw.reduce(rw.load(path), 1), lambda: read_system(str(path))):
        with pytest.raises(rw.InputError, match=term):
            call()
    assert rw.reduce(result.model, 1).order == 1
    for each in (result, rw.load(path)):
        rw.write_report(each, tmp_path / "report.html")
        assert term.split()[0] in (tmp_path / "report.html").read_text()
