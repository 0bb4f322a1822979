import base64
import io
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import control
import numpy as np
import pytest
from matplotlib import pyplot
from measurement_files import plant_log

import rankwise as rw
from rankwise.lti.system import as_system
from rankwise.report.content import Snippet, shown
from rankwise.report.describe import describe
from rankwise.report.figures import thinned
from rankwise.report.model import gain_listing, pole_listing, with_interval, zeros
from rankwise.results import Result, Status

HOSTILE_INPUT, HOSTILE_OUTPUT = "$\\frac{a$ [bold]'", "<script>alert(1)</script>"
FIGURES = ["fit", "bode", "step", "poles", "order", "singular_values", "residuals", "cross_correlation"]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def fit():
    log = plant_log()
    return rw.identify(log["y"].rename(HOSTILE_OUTPUT), log["u"].rename(HOSTILE_INPUT), dt=0.5)


@pytest.fixture(scope="module")
def page(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "page.html"
    rw.write_report(fit, path, title="<b>log</b> " + "x" * 120)
    return path


def test_the_page_in_a_browser(page):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("needs the system's Chromium")
    with playwright.sync_playwright() as driver:
        tab, faults, requests = driver.chromium.launch(executable_path=chromium).new_page(), [], []
        for event in ("console", "pageerror", "dialog"):
            tab.on(event, lambda fault: faults.append(fault))
        tab.on("request", lambda request: requests.append(request.url))
        for width in (1100, 400):
            tab.set_viewport_size({"width": width, "height": 800})
            tab.goto(page.as_uri())
            assert tab.evaluate("document.documentElement.scrollWidth") <= width
            drawn = tab.evaluate("[...document.images].map(image => image.naturalWidth > 0 && image.height > 100)")
            assert drawn == [True] * len(FIGURES)
        assert tab.locator("script, h1 b").count() == 0
        assert f"reproduces {HOSTILE_OUTPUT} with a fit of 9" in tab.locator(".verdict").inner_text()
    assert not faults
    assert {url for url in requests if not url.startswith("data:")} == {page.as_uri()}


def test_the_verdict_comes_first_and_names_stay_text_in_figures(page):
    html = page.read_text()
    assert html.index("Verdict: good") < html.index("<figure")
    assert "<script" not in html
    assert "http" not in re.sub(r"data:image[^\"]*|http-equiv", "", html)
    first = base64.b64decode(re.search(r'src="data:image/svg\+xml;base64,([^"]*)', html)[1]).decode()
    assert all(text in first for text in ("$\\frac{a$", "&lt;script", "held out"))


def test_plot_draws_the_same_figures(fit):
    figures = rw.plot(fit)
    assert [figure.get_label() for figure in figures] == FIGURES
    measured = figures[0].axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(measured, plant_log()["y"])
    time, step = figures[2].axes[0].lines[0].get_data()
    np.testing.assert_allclose(step, 2 * (1 - 0.8 ** (time / 0.5)), atol=0.03)
    assert figures[2].axes[0].collections
    with pytest.raises(rw.InputError, match="only must be one of 'fit'"):
        rw.plot(fit, only="nyquist")


def test_the_shading_marks_exactly_the_samples_that_were_held_out():
    u = np.repeat([0.0, 1.0], [10, 45])
    y = np.append(np.zeros(10), -np.expm1(-np.arange(45) / 8)) + 0.01 * np.random.default_rng(0).normal(size=55)
    fit = rw.identify_process(y, u, form="P1")
    (figure,) = rw.plot(fit, only="fit")
    spans = [(patch.get_x(), patch.get_x() + patch.get_width()) for patch in figure.axes[0].patches]
    assert len(spans) > 1
    assert [any(begin < k < end for begin, end in spans) for k in range(55)] == fit.held_out.scored[0].tolist()


def test_a_spike_flattens_neither_the_record_nor_the_coherence():
    log = plant_log()
    log.loc[60, "y"] = 999.0
    record, bode = rw.plot(rw.identify(log["y"], log["u"], order=1), only=["fit", "bode"])
    assert 15 < min(record.axes[0].get_ylim()) < max(record.axes[0].get_ylim()) < 25
    assert record.axes[0].lines[2].get_xdata().tolist() == [60]
    assert bode.axes[2].lines[0].get_ydata()[:10].min() > 0.95


def test_the_python_lines_rebuild_the_model(fit):
    parts = [part for section in describe(fit).sections for part in section.parts if isinstance(part, Snippet)]
    exec(parts[0].code, names := {})
    np.testing.assert_array_equal(names["model"].A, fit.model.A)
    np.testing.assert_array_equal(names["output_offset"], fit.output_offset)
    assert (names["model"].dt, names["model"].input_labels) == (0.5, [HOSTILE_INPUT])
    assert f"A = [{fit.model.A.item()!r}];" in parts[1].code
    assert "[bold]'''}" in parts[1].code


def test_verdicts_follow_the_evidence():
    log, rng = plant_log(), np.random.default_rng(1)
    noise = describe(rw.identify(rng.normal(size=200), log["u"]))
    assert (noise.grade, "Do not rely" in noise.verdict) == ("poor", True)
    assert (noise.trust, [finding.code for finding in noise.findings]) == ("unusable", ["no_effect"])
    ((dynamics,),) = (section.parts for section in noise.sections if section.title == "Dynamics")
    assert "No effect of the inputs" in dynamics
    tone = rw.identify([np.sin(0.3 * np.arange(90) + phase) + 0.01 * rng.normal(size=90) for phase in (0, 2)])
    assert "one step ahead with a fit of 9" in describe(tone).verdict
    assert len(rw.plot(tone, only=["fit", "bode", "residuals"])) == 3
    loaded = describe(rw.load(Path(__file__).parents[1] / "io" / "fixtures" / "version-1.json"))
    assert loaded.trust == "doubtful"
    assert all(text in loaded.verdict for text in ("a dead time of 1.5 s", "a release that gave no verdict"))


@pytest.mark.parametrize("dt", [0, 0.05])
def test_the_curves_of_a_plain_model_match_python_control(dt):
    model = control.ss([[-1, 4], [-4, -1]], [[1, 0], [1, 2]], [[1, 0], [0.5, 1]], [[0, 0], [0, 0.3]])
    model = model.sample(dt) if dt else model
    bode, step, _ = rw.plot(model)
    hertz, gain = bode.axes[1].lines[0].get_data()
    points = np.exp(2j * np.pi * hertz * dt) if dt else 2j * np.pi * hertz
    np.testing.assert_allclose(gain, 20 * np.log10(np.abs(model(points)[0, 1])), atol=1e-9)
    time, response = step.axes[2].lines[0].get_data()
    np.testing.assert_allclose(response, control.step_response(model, time).outputs[1, 0], atol=1e-9)
    np.testing.assert_allclose(np.sort(zeros(as_system(model))), np.sort(model.zeros()))
    (row,) = pole_listing(as_system(model)).rows
    assert row == ["oscillating pair", *map(pytest.approx, [1, 17**0.5 / (2 * np.pi), 17**-0.5])]
    np.testing.assert_allclose([row[1:] for row in gain_listing(as_system(model)).rows], model.dcgain())


@pytest.mark.parametrize("dt", [0, 0.1])
def test_an_integrator_leaves_the_other_gains_finite(dt):
    # A motor's angle and speed from its voltage, and a second input that only reaches the speed's sensor.
    motor = control.ss([[0, 1], [0, -4]], [[0, 0], [8, 0]], np.eye(2), [[0, 0], [0, 0.5]])
    rows = gain_listing(as_system(motor.sample(dt) if dt else motor)).rows
    assert [row[1:] for row in rows] == [["unbounded", 0], [pytest.approx(2), 0.5]]


def test_every_kind_of_pole_has_a_name():
    system = as_system((np.diag([1.0, 0.0, -0.5, 2.0, 0.9]), np.ones((5, 1)), np.ones((1, 5)), 0, 0.1))
    kinds = ["unstable, real", "integrator", "real", "alternating", "delay of one sample"]
    assert [row[0] for row in pole_listing(system).rows] == kinds
    assert gain_listing(system).rows == [["y[0]", "unbounded"]]


@pytest.mark.parametrize(
    "model",
    [
        ([], [], [], [[2.0]]),
        ([[0.0]], [[1]], [[1]], 0),
        ([[1e150]], [[1e150]], [[1e-150]], 0, True),
        ([[-1e-150]], [[0.0]], [[1.0]], 0),
        ([], [], [], [[0.0]], 0.02),
        (-np.diag(np.arange(1, 56)), np.ones((55, 1)), np.ones((1, 55)), 0),
    ],
    ids=["static", "integrator", "exploding", "silent", "nothing", "large"],
)
def test_odd_models_get_a_page(model, tmp_path):
    rw.write_report(model, tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text().count("<img") == 3


def test_any_result_gets_a_report():
    @dataclass(frozen=True)
    class OddResult(Result):
        matrix: np.ndarray
        x: list
        singular_values: np.ndarray
        weights: np.ndarray
        rank: int = 2
        verdict: str = "undecided"
        status: Status = Status.STALLED
        notes: tuple = ("a note",)

    result = OddResult(np.eye(12) - 0.5, [np.ones((20, 2))] * 2, np.array([3.0, 1.0, 0.0]), np.array([0.5, 2.0]))
    report = describe(result)
    assert (report.title, report.grade, dict(report.facts)["Weights"]) == ("Odd result", "poor", "0.5, 2")
    assert "stopped short" in report.verdict
    assert [figure.get_label() for figure in rw.plot(result)] == ["matrix", "x", "singular_values"]
    assert len(rw.plot(rw.read(io.StringIO(plant_log().to_csv(index=False))))[0].axes) == 2
    with pytest.raises(rw.InputError, match="Only a rankwise result or a model"):
        rw.plot("model.json")


def test_a_long_line_keeps_its_peaks():
    y = np.zeros(100_000)
    y[[123, 77_777]] = 5, -3
    x, kept = thinned(np.arange(len(y)), y)
    assert (len(x), kept.max(), kept.min()) == (2000, 5, -3)


def test_numbers_as_text():
    intervals = [with_interval(*pair) for pair in ((27.0, 0.0083), (22.72, 1.3), (1234.0, 250), (2.0, 0.0))]
    assert intervals == ["27.0000 ± 0.0083", "22.7 ± 1.3", "1234 ± 250", 2.0]
    assert list(map(shown, [None, np.nan, True, -0.0, 12345.6, 1.23456e-7, 3])) == [
        "-",
        "-",
        "yes",
        "0",
        "12346",
        "1.235e-07",
        "3",
    ]
