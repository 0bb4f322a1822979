"""Every public function, on arrays of any type, layout and scale: the right answer or a ``RankwiseError``.

A case takes one array and the unit that it is in, and gives an answer that does not depend on that unit. Each area's
own tests show that the answer for plain floats is right.
"""

import inspect
import io
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pytest
from matplotlib import pyplot
from public_names import is_exception, public
from scipy.signal import lfilter

import rankwise as rw
from rankwise import estimators, norms, operators, sets

# Whole numbers, which every type holds exactly.
RNG = np.random.default_rng(0)
MATRIX = np.array([[4.0, 2, 0], [2, 5, 1], [0, 1, 3]])
INPUT = RNG.integers(-50, 50, 120).astype(float)
RECORD = np.column_stack([np.round(lfilter([0, 5], [1, -0.6], INPUT) + 3 * RNG.standard_normal(120)), INPUT])
DECAY = 2.0 ** np.arange(9, -1, -1)[:, None]
# 130 / (1 + s) at 0, 1, 2, 3, 5 and 8 rad/s: the frequency, the real part and the imaginary part.
SWEEP = np.array([[0.0, 130, 0], [1, 65, -65], [2, 26, -52], [3, 13, -39], [5, 5, -25], [8, 2, -16]])
BOUNDS = np.array([[0.0, 0], [1, 7], [5, 10], [7, 11], [8, 11], [9, 11], [9, 11], [9, 11]])
TABLE = RNG.integers(-9, 9, (12, 3)).astype(float)


class Case(NamedTuple):
    plain: np.ndarray
    answer: Callable
    # Bounds may be infinite. Linear maps and readers pass a value that is not finite on.
    takes_infinity: bool = False
    passes_on: bool = False


def holed(matrix):
    return np.where(np.eye(*matrix.shape, k=2), np.nan, matrix)


def ones(matrix):
    return np.ones(len(matrix))


def lags(matrix):
    """A stable positive model, whose unit of time is that of ``matrix``."""
    return np.where(np.eye(len(matrix)), -matrix, matrix), matrix[:, :1], 1 + np.arange(len(matrix)) ** 2, 0


@cache
def identified(unit=1.0):
    return rw.identify(unit * RECORD[:, 0], unit * RECORD[:, 1], max_order=2)


def saved(matrix, unit):
    with tempfile.TemporaryDirectory() as folder:
        rw.save((matrix, ones(matrix), ones(matrix), 0), Path(folder, "model.json"))
        return rw.load(Path(folder, "model.json")).model.A / unit


def from_file(matrix, unit):
    stream = io.BytesIO()
    np.save(stream, matrix)
    stream.seek(0)
    return rw.read(stream, time="none").frame.to_numpy() / unit


def plotted(matrix, unit):
    (figure,) = rw.plot(lags(matrix), only="step")
    pyplot.close(figure)
    return figure.axes[0].lines[0].get_ydata().max()


def reported(matrix, _):
    with tempfile.TemporaryDirectory() as folder:
        rw.write_report(rw.approximate(matrix, 1), Path(folder, "page.html"))
        return Path(folder, "page.html").read_text(encoding="utf-8").count("<figure")


def controlled(matrix, unit):
    plant = (unit, [[unit, unit]], [[1], [1]], 0)
    a, b, c, _ = lags(matrix)
    return rw.reduce_controller(plant, (a, b, c / 100, -5), 0.3).closed_loop_gain


def swept(table, unit):
    response = table[:, len(table.T) // 2].astype(complex)
    response.imag = table[:, -1]
    return rw.identify_frequency(table[:, 0], response, tol=0.01 * unit).poles / unit


def least_rank(matrix, unit):
    unknown = cp.Variable(matrix.shape) if matrix.size else matrix
    known = [unknown[:, -1] == matrix[:, -1], unknown[-1] == matrix[-1]] if matrix.size else []
    return rw.minimize_rank(unknown, known).rank


def norm_expression(matrix, unit):
    bound, constraints = norms.expression(matrix, 1)
    return bound.size, len(constraints)


def projection(make):
    return Case(MATRIX, lambda M, unit: make(M, unit).project(np.rot90(M) - M / 2) / unit)


def bounded(design):
    return Case(BOUNDS, lambda B, unit: design(B[:, 0], B[:, -1]).response / unit, takes_infinity=True)


def on_matrix(call):
    return Case(MATRIX, lambda M, unit: call(M, unit) / unit)


CASES = {
    "identify": Case(RECORD, lambda R, _: rw.identify(R[:, 0], R[:, -1], max_order=2).dc_gain().value),
    "identify_process": Case(RECORD, lambda R, _: rw.identify_process(R[:, 0], R[:, -1], form="P1").dc_gain().value),
    "identify_nonlinear": Case(
        RECORD[:50], lambda R, unit: rw.identify_nonlinear(R[:, 0], R[:, -1]).steady_state(9 * unit) / unit
    ),
    "Identification": Case(
        RECORD,
        lambda R, unit: np.r_[
            identified(unit).simulate(R[:, -1]).ravel() / unit,
            identified(unit).predict(R[:, 0], R[:, -1]).ravel() / unit,
        ],
    ),
    "Validation": Case(RECORD, lambda R, unit: identified(unit).validate(R[:, 0], R[:, -1]).error),
    "denoise": Case(RECORD, lambda R, unit: rw.denoise(R[:, 0], R[:, -1], weight=unit, block_rows=4).x / unit),
    "denoise realize": Case(
        RECORD, lambda R, unit: rw.denoise(R[:, 0], R[:, -1], weight=unit, block_rows=4).realize(1).model.dcgain()
    ),
    "denoise_path": Case(RECORD, lambda R, unit: rw.denoise_path(R[:, 0], R[:, -1], block_rows=4).weights / unit),
    "identify_frequency": Case(SWEEP, swept),
    "realize": Case(DECAY, lambda D, unit: rw.realize(D).impulse_response / unit),
    "realize_covariances": Case(DECAY, lambda D, unit: rw.realize_covariances(D[:, 0]).covariances / unit),
    "reduce": Case(MATRIX, lambda M, _: rw.reduce(lags(M), 1).error),
    "reduce positive": Case(MATRIX, lambda M, _: rw.reduce(lags(M), 2, keep="positive").error),
    "reduce descriptor": Case(MATRIX, lambda M, unit: rw.reduce((-unit * np.eye(len(M)), M, ones(M), 0), 1, E=M).error),
    "certify_positive": Case(
        MATRIX, lambda M, _: int(rw.certify_positive((-M, M[:, :1], -ones(M), 0)).verdict == "refuted")
    ),
    "reduce_controller": Case(MATRIX, controlled),
    "design_step_response": bounded(lambda *bounds: rw.design_step_response(*bounds)),
    "design_feedforward": bounded(lambda *bounds: rw.design_feedforward((0.5, 1, 0.5, 0, 1), *bounds)),
    "approximate": on_matrix(
        lambda M, _: rw.approximate(M, 1, constraints=[sets.Toeplitz(), sets.Nonnegative()]).matrix
    ),
    "approximate weighted": on_matrix(
        lambda M, _: rw.approximate(M, 1, row_weights=M, constraints=sets.Nonnegative()).matrix
    ),
    "approximate regularised": on_matrix(lambda M, unit: rw.approximate(M, 1, weight=5 * unit, norm="spectral").matrix),
    "complete": on_matrix(lambda M, _: rw.complete(holed(M), min(len(M), 2)).matrix),
    "complete unranked": on_matrix(lambda M, _: rw.complete(holed(M)).matrix),
    "complete_covariance": on_matrix(lambda M, _: rw.complete_covariance(-M, holed(holed(M).T), len(M)).matrix),
    "approximate_generalized": on_matrix(
        lambda M, unit: rw.approximate_generalized(M, np.eye(len(M)), np.eye(len(M)), 2.5 * unit).matrix
    ),
    "minimize_nuclear_norm": on_matrix(lambda M, _: rw.minimize_nuclear_norm([np.eye(len(M))], M).objective),
    "minimize_rank": Case(MATRIX, least_rank),
    "read": Case(MATRIX, from_file, passes_on=True),
    "save": Case(MATRIX, saved),
    "load": Case(MATRIX, lambda M, unit: saved(-M.T, unit)),
    "plot": Case(MATRIX, plotted),
    "write_report": Case(MATRIX, reported),
    "norms.frobenius": on_matrix(lambda M, _: norms.frobenius(M, 1)),
    "norms.spectral": on_matrix(lambda M, _: norms.spectral(M, 1)),
    "norms.nuclear": on_matrix(lambda M, _: norms.nuclear(M)),
    "norms.dual": on_matrix(lambda M, _: norms.dual(M, 1)),
    "norms.prox": on_matrix(lambda M, _: norms.prox(M, 1, 1, squared=True)),
    "norms.project_epigraph": on_matrix(lambda M, _: norms.project_epigraph(M, 0, 1)[0]),
    "norms.expression": Case(MATRIX, norm_expression),
    "sets.Affine": projection(lambda M, unit: sets.Affine([M], unit * unit)),
    "sets.Box": projection(lambda M, unit: sets.Box(0, M)),
    "sets.Custom": projection(lambda *_: sets.Custom(lambda X: X.clip(0))),
    "sets.Intersection": projection(lambda M, _: sets.Intersection(sets.Box(None, M), sets.PositiveSemidefinite())),
    "sets.KnownEntries": projection(lambda M, _: sets.KnownEntries(holed(M))),
    "sets.NormBall": projection(lambda M, unit: sets.NormBall(unit, center=M, norm="nuclear")),
    **{
        f"sets.{name}": on_matrix(lambda M, _, name=name: getattr(sets, name)().project(M))
        for name in ("Hankel", "Nonnegative", "PositiveSemidefinite", "Symmetric", "Toeplitz")
    },
    "operators.Hankel": on_matrix(lambda M, _: operators.Hankel(M.shape, 2).apply(M))._replace(passes_on=True),
    "operators.ProjectedHankel": Case(
        TABLE, lambda T, unit: operators.ProjectedHankel(T.shape, 2, T[::-1, 0]).apply(T) / unit
    ),
    "estimators.KSupportRegression": Case(
        TABLE, lambda T, unit: estimators.KSupportRegression(alpha=unit**2).fit(T, T[:, 0]).coef_
    ),
    "estimators.ReducedRankRegression": Case(TABLE, lambda T, _: estimators.ReducedRankRegression().fit(T, T).coef_),
    "estimators.LowRankImputer": Case(
        TABLE, lambda T, unit: estimators.LowRankImputer(1).fit_transform(holed(T)) / unit
    ),
}
WITHOUT_STATES = {
    **dict.fromkeys(("reduce", "reduce positive", "reduce descriptor", "certify_positive", "plot"), 0),
    **dict.fromkeys(("save", "load"), np.zeros((0, 0))),
    "reduce_controller": 0.25,
}
SHARED_OPTIONS = ("dt", "max_iterations", "max_order", "method", "order", "progress", "rank", "rng", "tol")
pytestmark = pytest.mark.filterwarnings("ignore::rankwise.RankwiseWarning")
each_case = pytest.mark.parametrize("name", CASES)


def answer(name, given, unit=1.0):
    before = given.copy()
    given.flags.writeable = False
    try:
        return np.asarray(CASES[name].answer(given, unit))
    finally:
        assert np.array_equal(given, before, equal_nan=True)


@cache
def expected(name):
    plain = CASES[name].plain.copy()
    found = np.asarray(CASES[name].answer(plain, 1.0))
    assert np.array_equal(plain, CASES[name].plain), "a writeable argument was changed"
    assert found.any()
    return found


def test_every_public_function_has_a_case():
    wanted = {name for name, value in public().items() if not is_exception(value) and not inspect.isabstract(value)}
    assert {name.split()[0] for name in CASES} == wanted


@each_case
def test_types_and_layouts(name):
    plain = CASES[name].plain
    strided = np.repeat(plain[::-1], 2, axis=1).astype(np.float32)[::-1, ::2]
    for given in (np.asfortranarray(plain, dtype=np.int16), strided):
        assert answer(name, given) == pytest.approx(expected(name), rel=1e-5, abs=1e-5)


@each_case
@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_extreme_scales(name, unit):
    size = np.abs(expected(name)).max()
    assert answer(name, CASES[name].plain * unit, unit) == pytest.approx(expected(name), abs=2e-4 * size)


@each_case
def test_an_empty_array_is_refused_unless_it_is_a_model_without_states(name):
    empty = CASES[name].plain[:0, : 0 if CASES[name].plain is MATRIX else None]
    if name in WITHOUT_STATES:
        assert answer(name, empty) == pytest.approx(np.asarray(WITHOUT_STATES[name]))
    else:
        with pytest.raises(rw.InputError):
            answer(name, empty)


@each_case
def test_one_number_or_a_bad_one(name):
    case = CASES[name]
    spoiled = {value: case.plain.copy() for value in (np.inf, np.nan)}
    for value, array in spoiled.items():
        array[-1, -1] = value
    if not (case.takes_infinity or case.passes_on):
        with pytest.raises(rw.InputError):
            answer(name, spoiled.pop(np.inf))
    for given in (np.array([[2.0]]), *spoiled.values()):
        try:
            found = answer(name, given)
        except rw.RankwiseError:
            continue
        assert np.isfinite(found).all() == (np.isfinite(given).all() or not case.passes_on)


@pytest.mark.parametrize("name", [name for name, value in public().items() if inspect.isfunction(value)])
def test_text_is_refused_for_the_shared_options_and_every_switch(name, monkeypatch):
    function = public()[name]
    owner = sys.modules[f"rankwise.{name}".rpartition(".")[0]]
    parameters = inspect.signature(function).parameters.values()
    for option in (p.name for p in parameters if p.name in SHARED_OPTIONS or isinstance(p.default, bool)):
        monkeypatch.setattr(owner, function.__name__, partial(with_text, function, option))
        with pytest.raises(rw.InputError, match=option):
            answer(name, CASES[name].plain.copy())


def with_text(function, option, *arguments, **options):
    return function(**{**inspect.signature(function).bind(*arguments, **options).arguments, option: "no"})
