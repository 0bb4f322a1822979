import json
from dataclasses import dataclass
from pathlib import Path

import control
import numpy as np
import pytest
from measurement_files import plant_log
from scipy.io import loadmat

import rankwise as rw
from rankwise.results import Result, Status

FIXTURE = Path(__file__).parent / "fixtures" / "version-1.json"
SUFFIXES = [".json", ".mat", ".npz"]
LOG = plant_log(120)


@pytest.fixture(scope="module", params=["two by two", "continuous", "output only"])
def case(request):
    other = plant_log(120, pole=0.5, seed=1)
    y, u = LOG[["y"]], LOG[["u"]]
    if request.param == "two by two":
        y, u = y.assign(**{"Δp (kPa)": other["y"] + LOG["y"]}), u.assign(valve=other["u"])
    u = None if request.param == "output only" else u
    return rw.identify(y, u, dt=0.5, max_order=2, continuous=request.param == "continuous"), y, u


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_identification_comes_back_exactly(case, tmp_path, suffix):
    fit, y, u = case
    rw.save(fit, tmp_path / f"a{suffix}")
    back = rw.load(tmp_path / f"a{suffix}")
    for part in ("A", "B", "C", "D", "dt", "input_labels", "output_labels"):
        np.testing.assert_array_equal(getattr(back.model, part), getattr(fit.model, part))
    for field in ("order", "dt", "candidates", "warnings", "notes", "output_only"):
        assert getattr(back, field) == getattr(fit, field)
    np.testing.assert_allclose(back.simulate(u, y), fit.simulate(u, y), rtol=1e-13)
    np.testing.assert_allclose(back.predict(y, u), fit.predict(y, u), rtol=1e-13)
    np.testing.assert_allclose(back.poles().standard_error, fit.poles().standard_error, rtol=1e-10)
    assert "held_out" not in vars(fit)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("order", "dt"), [(3, 0), (1, 1.0), (2, True), (0, 0.1)])
def test_a_plain_model_comes_back_exactly(tmp_path, suffix, order, dt):
    rng = np.random.default_rng(0)
    parts = [
        rng.normal(size=shape) * 10.0 ** rng.integers(-150, 150)
        for shape in np.array([[order, order], [order, 2], [1, order], [1, 2]])
    ]
    rw.save((*parts, dt), tmp_path / f"a{suffix}")
    back = rw.load(tmp_path / f"a{suffix}")
    assert (back.order, back.model.dt, back.model.dt is True) == (order, dt, dt is True)
    for letter, part in zip("ABCD", parts, strict=True):
        np.testing.assert_array_equal(getattr(back.model, letter), part)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_any_result_keeps_its_model_and_its_plain_fields(tmp_path, suffix):
    @dataclass(frozen=True)
    class Shrunk(Result):
        model: object
        bound: float
        values: np.ndarray
        status: Status

    rw.save(Shrunk(control.tf(1, [1, 2]), 0.25, np.array([2.0, 1.0]), Status.CONVERGED), tmp_path / f"a{suffix}")
    rw.save(rw.load(tmp_path / f"a{suffix}"), tmp_path / "again.json")
    back = rw.load(tmp_path / "again.json")
    assert back.model.dcgain() == pytest.approx(0.5)
    assert [back.details[key] for key in ("bound", "values", "status")] == [0.25, [2, 1], "converged"]


def test_the_version_1_file_still_loads():
    fit = rw.load(FIXTURE)
    assert (fit.order, fit.dt, fit.delay.tolist(), fit.model.input_labels) == (4, 0.5, [3], ["u"])
    step = fit.simulate(np.full(12, fit.input_offset + 1))[:, 0] - fit.output_offset
    np.testing.assert_allclose(step, 2 * (1 - 0.8 ** np.maximum(np.arange(12) - 3, 0)), atol=0.02)


def test_matlab_finds_plain_matrices(tmp_path):
    rw.save(rw.load(FIXTURE), tmp_path / "a.mat")
    found = loadmat(tmp_path / "a.mat")
    assert (found["A"].shape, found["dt"].item(), found["inputs"][0, 0].item()) == ((4, 4), 0.5, "u")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "newer than.*upgrade"),
        ({"version": 0}, '"version" is 0'),
        ({"format": "other"}, "not a rankwise model"),
        ({"kind": "other"}, '"kind" is neither'),
        ({"A": ...}, '"A" is missing'),
        ({"A": [[1, 2], [3]]}, '"A" is not an array'),
        ({"B": [[1.0]]}, '"B" has the shape'),
        ({"D": [[float("nan")]]}, '"D" holds a number that is not finite'),
        ({"D": [[0.5]]}, "is not the plant"),
        ({"dt": -2}, '"dt" is negative'),
        ({"order": 1.5}, '"order" is not a count'),
        ({"delay": [10**8]}, '"delay" does not agree'),
        ({"inputs": [1]}, '"inputs" is not a list of strings'),
        ({"outputs": []}, '"outputs" does not give'),
        ({"output_scale": [0]}, '"output_scale" is not positive'),
        ({"candidates": [[None, 1, 1]]}, '"candidates" lacks'),
    ],
)
def test_a_damaged_file_says_what_is_wrong(tmp_path, change, cause):
    document = json.loads(FIXTURE.read_text()) | change
    (tmp_path / "a.json").write_text(json.dumps({key: value for key, value in document.items() if value is not ...}))
    with pytest.raises(rw.InputError, match=cause):
        rw.load(tmp_path / "a.json")


@pytest.mark.parametrize(
    ("text", "cause"),
    [(FIXTURE.read_text()[:300], "cut off"), ('{"a":' * 10**5, "damaged"), ("1,2", "not a rankwise")],
    ids=["cut", "deep", "csv"],
)
def test_what_is_no_model_file(tmp_path, text, cause):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(rw.InputError, match=cause):
        rw.load(tmp_path / "a.json")


def test_a_file_that_an_editor_saved_again(tmp_path):
    (tmp_path / "a.json").write_text(FIXTURE.read_text(), encoding="utf-16", newline="\r\n")
    assert rw.load(tmp_path / "a.json").order == 4


def test_what_can_not_be_saved(tmp_path):
    for result, name in ((Result(), "a.json"), ("text", "a.json"), (control.tf(1, [1, 1]), "a.txt")):
        with pytest.raises(rw.InputError):
            rw.save(result, tmp_path / name)
    assert not list(tmp_path.iterdir())
