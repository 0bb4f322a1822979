"""``denoise(...).realize`` and ``denoise_path``."""

import control
import numpy as np
import pandas as pd
import pytest
from daisy_references import MODELS, paper_model
from hankel_cases import objective, record, with_gaps
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose
from records import RESONANT_POLES, noisy_record, random_plant, respond

import rankwise as rw


@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(1, 5), st.integers(1, 2), st.integers(1, 3))
def test_exact_experiments_give_back_the_system(seed, order, inputs, outputs):
    rng = np.random.default_rng(seed)
    plant, us = random_plant(rng, order, inputs, outputs), [rng.normal(size=(n, inputs)) for n in (70, 55)]
    ys = [respond(plant, u, rng.normal(size=order)) for u in us]
    found = rw.denoise(ys, us, weight=0, block_rows=8).realize(order, dt=0.5)
    assert found.error < 1e-7 and found.model.dt == 0.5
    assert_allclose(found.model(2j), control.ss(*plant, 1)(2j), atol=1e-6)
    assert_allclose(found.simulate(us[0]), ys[0], atol=1e-6)


@pytest.mark.parametrize("weight", [0.001, 0.1, 0.3])
def test_the_order_is_found_whether_or_not_the_weight_removes_the_noise(weight):
    y, u = noisy_record()
    found = rw.denoise(with_gaps(y, 0.1), u, weight=weight, block_rows=15).realize()
    assert found.order == 2 and not found.warnings
    assert_allclose(np.sort_complex(found.poles), RESONANT_POLES, atol=0.02)


def test_an_output_that_owes_nothing_to_the_input_has_order_zero_and_a_warning():
    y, u = np.random.default_rng(0).normal(size=(2, 300))
    found = rw.denoise(y, u, weight=0.5, block_rows=10).realize()
    assert found.order == 0 and "off" in found.warnings[0]


def test_a_sample_of_weight_zero_does_not_reach_the_model():
    y, u = noisy_record()
    y[100] = 1e6
    found = rw.denoise(y, u, weight=0.1, block_rows=15, sample_weights=np.arange(400) != 100).realize()
    assert found.model.dcgain() == pytest.approx(1, abs=0.05)


def test_noisy_inputs_and_names():
    y, u = noisy_record()
    tables = pd.DataFrame({"level": y}), pd.DataFrame({"valve": with_gaps(u, 0.02)})
    model = rw.denoise(*tables, weight=0.05, block_rows=8, noisy_inputs=True).realize(2).model
    assert (model.input_labels, model.output_labels) == (["valve"], ["level"])
    assert model.dcgain() == pytest.approx(1, abs=0.1)


def test_a_record_without_inputs_is_the_response_to_a_pulse():
    y = 0.95 ** np.arange(60) * np.cos(0.5 * np.arange(60))
    found = rw.denoise(y, weight=1e-4).realize()
    assert found.order == 2
    assert_allclose(found.simulate(np.eye(60)[0])[:, 0], y, atol=1e-3)


def test_unstable_poles_are_reflected_only_on_request_and_either_way_it_is_said():
    solution = rw.denoise(1.05 ** np.arange(40), weight=0)
    kept, reflected = solution.realize(stable=False), solution.realize(1)
    assert kept.poles == pytest.approx([1.05]) and "unstable" in kept.warnings[0]
    assert reflected.poles == pytest.approx([1 / 1.05]) and "reflected" in reflected.warnings[0]


@pytest.mark.parametrize("options", [{"order": 9}, {"order": -1}, {"stable": "no"}, {"dt": 0}])
def test_bad_arguments_of_realize(options):
    with pytest.raises(rw.InputError, match=next(iter(options))):
        rw.denoise(*record(), block_rows=5).realize(**options)


def test_the_published_errors_on_the_daisy_records(shared):
    ratios = [np.divide(paper_model(name, shared, *row[2:4], tol=1e-4)[2], row[4:]) for name, row in MODELS.items()]
    assert np.exp(np.abs(np.log(ratios)).mean()) < 1.1


def test_each_point_of_a_path_is_optimal_and_the_curve_is_monotone():
    y, u = record(samples=80)
    path = rw.denoise_path(y, u, [1.0, 0.0, 0.03, 0.3], block_rows=6, tol=1e-7)
    assert path.weights.tolist() == [0.0, 0.03, 0.3, 1.0]
    for weight, norm, misfit, solution in zip(
        path.weights, path.nuclear_norms, path.misfits, path.solutions, strict=True
    ):
        alone = rw.denoise(y, u, weight=weight, block_rows=6, tol=1e-7)
        assert objective(solution.x, y, u, weight, 6) == pytest.approx(alone.objective, rel=1e-6)
        assert misfit**2 / 2 + weight * norm == pytest.approx(alone.objective, rel=1e-6)
    assert (np.diff(path.nuclear_norms) < 0).all() and (np.diff(path.misfits) > 0).all()


def test_the_default_path_spans_the_ranks_and_is_drawn(tmp_path):
    path = rw.denoise_path(*noisy_record(), block_rows=12)
    assert path.ranks[0] == 12 and 2 in path.ranks and path.ranks[-1] <= 2
    assert path.nuclear_norms[-1] < 0.1 * path.nuclear_norms[0]
    assert np.median(path.orders) == 2
    figures = rw.plot(path)
    assert_allclose(figures[0].axes[0].lines[0].get_xydata(), np.column_stack([path.nuclear_norms, path.misfits]))
    pyplot.close("all")


def test_a_negative_weight_is_refused():
    with pytest.raises(rw.InputError, match="weights"):
        rw.denoise_path(*record(), [1, -1])


def test_rows_that_an_index_lacks_are_gaps_and_the_answer_keeps_the_index():
    y, u = noisy_record(samples=120)
    clock, kept = pd.to_timedelta(0.5 * np.arange(120), unit="s"), ~np.isin(np.arange(120), [30, 31, 77])
    weights = np.linspace(1, 2, 120)
    level, valve = pd.Series(y, clock)[kept], pd.Series(u, clock)
    found = rw.denoise(level, valve, weight=0.1, block_rows=6, sample_weights=weights[kept], tol=1e-8)
    plain = rw.denoise(np.where(kept, y, np.nan), u, weight=0.1, block_rows=6, sample_weights=weights, tol=1e-8)
    assert found.x.index.equals(level.index) and found.realize().model.dt == 0.5
    assert_allclose(found.x, plain.x[kept], atol=1e-3)
    assert rw.denoise(level, valve, weight=0.1, block_rows=6, noisy_inputs=True).u.index.equals(level.index)


def test_an_index_that_pauses_makes_two_experiments():
    y, u = noisy_record(samples=120)
    clock = pd.to_timedelta(np.arange(120) + 1e6 * (np.arange(120) >= 50), unit="s")
    found = rw.denoise(pd.Series(y, clock), pd.Series(u, clock), weight=0.1, block_rows=6)
    apart = rw.denoise(np.split(y, [50]), np.split(u, [50]), weight=0.1, block_rows=6)
    assert_allclose(found.x, np.concatenate(apart.x))
