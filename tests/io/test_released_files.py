"""Files that earlier releases saved open whole. The answers beside them are those that the release itself gave."""

import json
from pathlib import Path

import control
import numpy as np
import pytest
from scipy import io

import rankwise as rw

FIXTURES = Path(__file__).parent / "fixtures"
ANSWERS = json.loads((FIXTURES / "version-1-answers.json").read_text())
ANSWERS_2 = json.loads((FIXTURES / "version-2-answers.json").read_text())


def known_of(name):
    return ANSWERS_2[Path(name).stem.removeprefix("version-2-")]


FILES_2 = sorted(path.name for kind in ANSWERS_2 for path in FIXTURES.glob(f"version-2-{kind}.*"))


def stored_values(path):
    """By the format's own reader."""
    if path.suffix == ".json":
        return json.loads(path.read_text())
    if path.suffix == ".mat":
        return {key: value for key, value in io.loadmat(path, simplify_cells=True).items() if key[0] != "_"}
    with np.load(path) as arrays:
        return dict(arrays)


@pytest.mark.parametrize("again", [False, True])
@pytest.mark.parametrize("name", ANSWERS)
def test_an_identification_of_version_1(name, again, tmp_path):
    fit, known = rw.load(FIXTURES / name), ANSWERS[name]
    if again:
        rw.save(fit, tmp_path / name)
        fit = rw.load(tmp_path / name)
    y, u = (None if known[key] is None else np.array(known[key]) for key in "yu")
    assert (fit.order, fit.model.nstates, fit.trust) == (known["order"], known["order"], "doubtful")
    np.testing.assert_allclose(fit.poles().standard_error, known["pole_errors"], rtol=1e-12)
    np.testing.assert_allclose(fit.dc_gain().standard_error, known["gain_errors"], rtol=1e-12)
    # The initial state now has a prior, so predictions agree once it has been forgotten.
    np.testing.assert_allclose(fit.predict(y, u)[40:], known["predicted"], atol=1e-3)
    if u is not None:
        np.testing.assert_allclose(fit.simulate(u), known["simulated"], rtol=1e-12)


@pytest.mark.parametrize("name", [name for name in FILES_2 if "trust" in known_of(name)])
def test_an_identification_of_version_2(name):
    fit, known = rw.load(FIXTURES / name), known_of(name)
    linear = getattr(fit, "linear", fit)
    y, u = (None if known[key] is None else np.array(known[key]) for key in "yu")
    assert (type(fit).__name__, fit.order, fit.trust) == (known["type"], known["order"], known["trust"])
    assert [finding.code for finding in fit.findings] == known["findings"]
    np.testing.assert_allclose(linear.poles().standard_error, known["pole_errors"], rtol=1e-8)
    np.testing.assert_allclose(np.ravel(linear.predict(y, u)), known["predicted"], atol=1e-8)
    if u is not None:
        np.testing.assert_allclose(np.ravel(fit.simulate(u)), known["simulated"], atol=1e-8)
    if "pair" in known:
        pair = fit[0, 0]
        found = [pair.gain.value, pair.gain.standard_error, pair.dead_time.value, *pair.time_constants.value]
        assert found == known["pair"]


@pytest.mark.parametrize("name", [name for name in FILES_2 if "details" in known_of(name)])
def test_another_result_of_version_2(name):
    saved, known = rw.load(FIXTURES / name), known_of(name)
    assert (saved.order, saved.model.dt, saved.model.dt is True) == (known["order"], known["dt"], known["dt"] is True)
    assert saved.model(2.0) == pytest.approx(known["at_two"], rel=1e-12)
    for key, value in known["details"].items():
        np.testing.assert_array_equal(saved.details[key], value)


@pytest.mark.parametrize("name", FILES_2)
def test_loading_loses_no_value_of_version_2(name, tmp_path):
    rw.save(rw.load(FIXTURES / name), tmp_path / name)
    before, after = stored_values(FIXTURES / name), stored_values(tmp_path / name)
    del before["version"]
    for key, value in before.items():
        if np.asarray(value).dtype.kind == "f":
            np.testing.assert_allclose(after[key], value, rtol=1e-9, atol=1e-12, err_msg=key)
        else:
            np.testing.assert_array_equal(after[key], value, err_msg=key)


@pytest.mark.parametrize("suffix", [".json", ".mat", ".npz"])
@pytest.mark.parametrize("dt", [None, True])
def test_a_time_base_that_is_not_stated_survives(tmp_path, suffix, dt):
    rw.save(control.ss([[0.5]], [[1]], [[1]], [[0]], dt), tmp_path / f"a{suffix}")
    assert rw.load(tmp_path / f"a{suffix}").model.dt is dt
    if suffix == ".mat":
        assert io.loadmat(tmp_path / "a.mat")["dt"].item() == (-1 if dt else 0)
