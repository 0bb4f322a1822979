import control
import numpy as np
import pytest
import scipy.io
from random_systems import grid_error, response, stable_system
from reduction_models import membrane
from typer.testing import CliRunner

import rankwise as rw
from rankwise.cli.app import build_app
from rankwise.lti.system import as_system

STRING = as_system(membrane(1, 30, damping=0.01)[0])
BAND = (1.0, 1.4)


@pytest.mark.parametrize("dt", [0.0, 0.01])
def test_a_band_gets_the_states_and_its_own_error(dt):
    model = control.ss(*STRING[:4]).sample(dt) if dt else control.ss(*STRING[:4])
    omega = 2 * np.pi * np.linspace(*BAND, 500)
    result = rw.reduce(model, 10, band=BAND)
    error = grid_error(model, result.model, omega)
    assert 0.95 * result.error <= error <= result.error_bound < 1.01 * result.error
    assert error < grid_error(model, rw.reduce(model, 10).model, omega) / 20
    assert (result.band, result.method) == (BAND, "frequency_limited")
    assert (np.abs(result.model.poles()) < 1 if dt else result.model.poles().real < 0).all()
    assert rw.reduce(model, tol=1.01 * result.error_bound, band=BAND).order <= 10


def test_the_command_takes_a_band_and_draws_it(tmp_path):
    scipy.io.savemat(tmp_path / "string.mat", dict(zip("ABC", STRING, strict=False)))
    files = [str(tmp_path / name) for name in ("string.mat", "small.json", "page.html")]
    arguments = ["reduce", files[0], "--order", "10", "--band", "1", "1.4", "-o", files[1], "--report", files[2]]
    assert CliRunner().invoke(build_app(), arguments, catch_exceptions=False).exit_code == 0
    assert rw.load(files[1]).details["error"] == pytest.approx(rw.reduce(STRING, 10, band=BAND).error)
    assert "1 to 1.4 Hz" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("dt", [0.0, 0.5])
def test_irka_interpolates_at_the_mirror_images_of_its_poles(dt):
    system = stable_system(np.random.default_rng(1), dt, 10, (1, 1))
    model, result = control.ss(*system), rw.reduce(system, 4, method="irka")
    points = 1 / result.model.poles() if dt else -result.model.poles()
    assert (result.method, result.status, result.order) == ("irka", "converged", 4)
    np.testing.assert_allclose(result.model(points), model(points), rtol=1e-4)
    assert control.norm(model - result.model, 2) < control.norm(model - rw.reduce(system, 4).model, 2)
    assert grid_error(system, result.model) <= result.error_bound
    with pytest.warns(rw.ConvergenceWarning, match="IRKA stopped"):
        assert rw.reduce(system, 4, method="irka", max_iterations=1).status == "max_iterations"


@pytest.mark.parametrize("band", [None, (3.0, 3.5)])
def test_a_large_structure_stays_sparse_and_its_estimate_holds(band):
    (a, b, c, d), exact, resonances = membrane(1, 2000, damping=0.01)
    # The same structure, with its equations in unlike units.
    e = scipy.sparse.diags_array(np.r_[np.ones(2000), np.random.default_rng(0).uniform(1, 9, 2000)])
    result = rw.reduce((e @ a, e @ b, c, d), 16, E=e, band=band)
    omega = 2 * np.pi * np.linspace(*band, 300) if band else resonances[:200]
    error = np.abs(response(result.model, omega)[:, 0, 0] - exact(omega)).max()
    assert (result.bound_is_estimate, result.status) == (True, "converged")
    assert 0.9 * result.error <= error <= result.error_bound
    assert error < (1e-2 if band else 0.1) * np.abs(exact(omega)).max()
