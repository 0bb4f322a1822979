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


@pytest.mark.parametrize("suffix", [".json", ".mat", ".npz"])
@pytest.mark.parametrize("dt", [None, True])
def test_a_time_base_that_is_not_stated_survives(tmp_path, suffix, dt):
    rw.save(control.ss([[0.5]], [[1]], [[1]], [[0]], dt), tmp_path / f"a{suffix}")
    assert rw.load(tmp_path / f"a{suffix}").model.dt is dt
    if suffix == ".mat":
        assert io.loadmat(tmp_path / "a.mat")["dt"].item() == (-1 if dt else 0)
