import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from daisy_references import BLOCK_ROWS, OBJECTIVES, WEIGHTS, load
from hankel_cases import objective, optimum, projected, record, squares, stacked, with_gaps
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space

import rankwise as rw
from rankwise.operators import ProjectedHankel
from rankwise.realization.path import weight_path
from rankwise.solvers.nuclear.solve import METHODS

Y, U = record(samples=26)
GAPPY = with_gaps(Y)


@pytest.mark.parametrize("name", OBJECTIVES)
def test_reference_objectives(shared, name):
    y, u = load(name, shared)
    for weight, reference in zip(WEIGHTS, OBJECTIVES[name], strict=True):
        found = rw.denoise(y, u, weight=weight, block_rows=BLOCK_ROWS)
        assert found.objective == pytest.approx(reference, rel=2e-4)
    assert objective(found.x, y, u, weight, BLOCK_ROWS) == pytest.approx(found.objective, rel=1e-7)


@pytest.mark.parametrize("name", ["CD_player_arm", "dryer2"])
def test_the_hard_references_reach_a_tight_gap(shared, name):
    y, u = load(name, shared)
    found = rw.denoise(y, u, weight=10, block_rows=BLOCK_ROWS, tol=1e-7)
    assert found.gap <= 1e-7
    assert objective(found.x, y, u, 10, BLOCK_ROWS) == pytest.approx(OBJECTIVES[name][-1], rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_reaches_the_references(shared, method):
    y, u = load("dryer", shared)
    for weight, reference in zip(WEIGHTS, OBJECTIVES["dryer"], strict=True):
        found = rw.denoise(y, u, weight=weight, block_rows=BLOCK_ROWS, method=method)
        assert objective(found.x, y, u, weight, BLOCK_ROWS) == pytest.approx(reference, rel=2e-4)


@settings(max_examples=12)
@given(st.integers(0, 999), st.floats(-2, 1), st.booleans(), st.booleans(), st.integers(1, 2))
def test_it_agrees_with_cvxpy(seed, exponent, gaps, inputs, outputs):
    y, u = record(seed, samples=20, outputs=outputs)
    y, u, weight, x = with_gaps(y) if gaps else y, u if inputs else None, 10**exponent, cp.Variable(y.shape)
    best = optimum(squares(x, y) + weight * cp.normNuc(projected(x, u, 4)))
    found = rw.denoise(y, u, weight=weight, block_rows=4, tol=1e-6)
    assert found.objective == pytest.approx(best, rel=2e-6)
    assert found.objective == pytest.approx(objective(found.x, y, u, weight, 4), rel=1e-8)


def test_the_multiplier_proves_the_gap():
    found = rw.denoise(Y, U, weight=0.5, block_rows=5, tol=1e-3)
    slope = ProjectedHankel(Y.shape, 5, U).adjoint(found.dual)
    assert np.linalg.norm(found.dual, 2) <= 0.5 * (1 + 1e-12)
    assert np.vdot(slope, Y - slope / 2) == pytest.approx(found.objective * (1 - found.gap), rel=1e-10)
    assert found.singular_values == pytest.approx(np.linalg.svd(projected(found.x, U, 5))[1], abs=1e-7)


@pytest.mark.parametrize("method", ["admm", "linearized_admm", "dual_admm", "dual_proximal_point", "interior_point"])
@pytest.mark.parametrize("shape", [(26,), (1, 2), (26, 2)])
def test_weighted_samples(method, shape):
    weights, x = np.random.default_rng(0).uniform(0.2, 5, shape), cp.Variable(Y.shape)
    best = optimum(squares(x, GAPPY, weights.reshape(shape[0], -1)) + cp.normNuc(projected(x, U, 4)))
    found = rw.denoise(GAPPY, U, block_rows=4, sample_weights=weights, method=method)
    assert found.objective == pytest.approx(best, rel=1.01e-4)


@pytest.mark.parametrize("method", ["admm", "interior_point"])
def test_weight_matrices_are_inverse_covariances_of_the_channels_present(method):
    roots, x = np.random.default_rng(0).standard_normal((26, 2, 5)), cp.Variable(Y.shape)
    covariances, cost = roots @ roots.swapaxes(1, 2), cp.normNuc(projected(x, U, 4))
    for t, seen in enumerate(map(np.flatnonzero, ~np.isnan(GAPPY))):
        if len(seen):
            cost += cp.quad_form(x[t, seen] - Y[t, seen], np.linalg.inv(covariances[t][np.ix_(seen, seen)])) / 2
    found = rw.denoise(GAPPY, U, block_rows=4, sample_weights=np.linalg.inv(covariances), method=method)
    assert found.objective == pytest.approx(optimum(cost), rel=1.01e-4)


def test_a_sample_of_weight_zero_is_a_missing_one():
    wild = rw.denoise(np.nan_to_num(GAPPY, nan=1e30), U, block_rows=4, sample_weights=~np.isnan(GAPPY))
    assert np.array_equal(wild.x, rw.denoise(GAPPY, U, block_rows=4).x)


@pytest.mark.parametrize("y", [Y, GAPPY, GAPPY[:, :1]])
@pytest.mark.parametrize("bound", [0.0, 0.15, np.linspace(0.05, 0.3, 26)])
def test_error_bound(y, bound):
    x = cp.Variable(y.shape)
    misfit = cp.multiply(~np.isnan(y), x - np.nan_to_num(y))
    best = optimum(cp.normNuc(projected(x, U, 4)), [cp.norm(misfit, axis=1) <= bound])
    found = rw.denoise(y, U, block_rows=4, error_bound=bound)
    assert found.objective == pytest.approx(best, rel=1.01e-4)
    assert np.all(np.linalg.norm(np.nan_to_num(found.x - y), axis=1) <= bound + 1e-14)


def test_noisy_inputs():
    u, x, v = with_gaps(U, 0.1), cp.Variable(Y.shape), cp.Variable(U.shape)
    best = optimum(squares(x, Y) + squares(v, u, 4.0) + 0.2 * cp.normNuc(cp.vstack([stacked(v, 3), stacked(x, 3)])))
    found = rw.denoise(Y, u[:, 0], weight=0.2, block_rows=3, noisy_inputs=True, sample_weights=[[1, 1, 4]], tol=1e-8)
    assert found.objective == pytest.approx(best, rel=1e-6)
    assert np.allclose(found.x, x.value, atol=1e-3)
    assert np.allclose(found.u, v.value[:, 0], atol=1e-3)
    assert rw.denoise(Y, u[:, 0], weight=0.2, block_rows=3, noisy_inputs=True, start=found).status == "converged"


@pytest.mark.parametrize("method", ["admm", "interior_point"])
def test_several_experiments_share_one_matrix(method):
    ys, us, xs = [GAPPY[:15], Y[15:]], [U[:15], U[15:]], [cp.Variable((15, 2)), cp.Variable((11, 2))]
    matrix = cp.hstack([stacked(x, 3) for x in xs]) @ null_space(np.hstack([stacked(u, 3) for u in us]))
    best = optimum(squares(xs[0], ys[0]) + squares(xs[1], ys[1], 2.0) + cp.normNuc(matrix))
    found = rw.denoise(ys, us, block_rows=3, sample_weights=[np.ones(15), np.full(11, 2)], method=method)
    assert found.objective == pytest.approx(best, rel=1.01e-4)
    assert [x.shape for x in found.x] == [(15, 2), (11, 2)]


def test_it_finds_the_order_and_lowers_the_noise():
    (clean, u), noisy = record(samples=400, noise=0), record(samples=400, noise=0.3)[0]
    found = rw.denoise(with_gaps(noisy), u, weight=1)
    assert found.singular_values[2] < 0.01 * found.singular_values[1]
    assert np.std(found.x - clean) < 0.15


def test_tables_keep_their_labels():
    frame = pd.DataFrame(Y, columns=["a", "b"], index=np.arange(26) / 10)
    first, second = rw.denoise([frame, frame[["b", "a"]]], [U, U], block_rows=4).x
    pd.testing.assert_frame_equal(first, second)
    assert first.index.equals(frame.index)
    assert rw.denoise(frame["a"], U, block_rows=4).x.name == "a"


def test_a_warm_start_from_the_answer_needs_no_iteration():
    cold = rw.denoise(GAPPY, U, block_rows=4, tol=1e-6)
    assert rw.denoise(GAPPY, U, block_rows=4, start=cold).iterations == 0 < cold.iterations
    lighter = rw.denoise(GAPPY, U, weight=0.1, block_rows=4, start=cold)
    assert lighter.objective == pytest.approx(rw.denoise(GAPPY, U, weight=0.1, block_rows=4).objective, rel=1e-4)


@pytest.mark.parametrize(("limit", "tol", "status"), [(2, 1e-6, "max_iterations"), (10**5, 1e-30, "stalled")])
def test_stopping_short_warns_and_still_brackets_the_optimum(limit, tol, status):
    with pytest.warns(rw.ConvergenceWarning):
        found = rw.denoise(GAPPY, U, block_rows=4, max_iterations=limit, tol=tol, method="admm")
    best = rw.denoise(GAPPY, U, block_rows=4, tol=1e-9).objective
    assert found.status == status
    assert found.objective * (1 - found.gap) * (1 - 1e-9) <= best <= found.objective * (1 + 1e-9)


@pytest.mark.parametrize("method", ["admm", "interior_point"])
def test_progress_rises_to_one(method):
    shares = []
    rw.denoise(Y, U, block_rows=4, tol=1e-8, method=method, progress=lambda _, share: shares.append(share))
    assert len(shares) > 1
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize("scale", [1e-150, 1e-8, 1e8, 1e150])
def test_scale_changes_only_the_units(scale):
    plain = rw.denoise(GAPPY, U, block_rows=4, tol=1e-8)
    scaled = rw.denoise(scale * GAPPY, U / scale, weight=scale, block_rows=4, tol=1e-8)
    assert np.allclose(scaled.x / scale, plain.x, atol=1e-3)
    assert scaled.objective / scale**2 == pytest.approx(plain.objective, rel=1e-7)


@pytest.mark.parametrize("weight", [1e4, 1e12, 1e150])
def test_a_huge_weight_leaves_the_best_static_gain(weight):
    assert np.allclose(rw.denoise(Y, U, weight=weight, block_rows=4).x, U @ np.linalg.lstsq(U, Y)[0], atol=1e-3)
    assert np.abs(rw.denoise(Y, weight=weight, block_rows=4).x).max() < 1e-6


@pytest.mark.parametrize("weight", [0, 1e-150, 1e-9])
def test_a_tiny_weight_leaves_the_data(weight):
    assert np.nanmax(np.abs(rw.denoise(GAPPY, U, weight=weight, block_rows=4).x - GAPPY)) < 1e-7


def test_an_optimum_of_zero_is_recognised():
    assert np.allclose(rw.denoise(with_gaps(3 * U), U, block_rows=4, method="admm").x, 3 * U)
    assert rw.denoise(Y, U, block_rows=4, error_bound=100).objective < 1e-10
    assert rw.denoise(0 * Y, U, block_rows=4).objective == 0


def test_awkward_arrays_are_read_and_left_alone():
    y, u = np.round(10 * Y).astype(int)[::-1], U.astype(np.float32)[::-1]
    y.flags.writeable = u.flags.writeable = False
    assert np.array_equal(rw.denoise(y, u).x, rw.denoise(y.astype(float).tolist(), u.astype(float)).x)
    assert rw.denoise([[2.0]]).x == pytest.approx(np.array([[1.0]]))


def test_constant_and_repeated_channels_are_named_and_change_nothing():
    found = rw.denoise(Y, np.hstack([U, U, 0 * U]), block_rows=8)
    assert found.objective == pytest.approx(rw.denoise(Y, U, block_rows=8).objective, rel=1e-4)
    assert "'u2' repeats 'u1'" in found.warnings[0]
    assert "'u3' is constant" in found.warnings[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": []}, "empty"),
        ({"y": Y[:-1]}, "25 samples and u has 26"),
        ({"y": Y + np.inf}, "inf"),
        ({"y": Y * [1, np.nan]}, "'y2' has no value"),
        ({"y": 1e200 * Y, "weight": 1e200}, "rescale"),
        ({"y": 1e-200 * Y, "weight": 1e200}, "rescale"),
        ({"u": with_gaps(U)}, "u has missing values"),
        ({"u": None, "noisy_inputs": True}, "u is None"),
        ({"noisy_inputs": "yes"}, "True or False"),
        ({"block_rows": 0}, "at least 1"),
        ({"block_rows": 27}, "too few"),
        ({"block_rows": 14}, "block_rows=13 or less"),
        ({"y": np.ones(10**6), "u": None, "block_rows": 10**5}, r"GB.*use block_rows=\d+ or less"),
        ({"weight": -1}, "weight"),
        ({"tol": 0}, "tol"),
        ({"method": "newton"}, "one of"),
        ({"y": GAPPY, "method": "dual_gradient"}, "none missing"),
        ({"weight": 1, "error_bound": 1}, "takes the place"),
        ({"error_bound": -1}, "zero or more"),
        ({"error_bound": [1, 2]}, "shape"),
        ({"sample_weights": [1, 2]}, r"\(1, 2\)"),
        ({"sample_weights": -1}, "zero or more"),
        ({"sample_weights": 0}, "zero wherever"),
        ({"sample_weights": [[[1, 2], [2, 1]]]}, "positive definite"),
        ({"sample_weights": [[[1, 0.5], [0, 1]]]}, "symmetric"),
        ({"sample_weights": [Y**2, Y**2]}, "one for each"),
        ({"y": [Y, Y], "u": None, "sample_weights": [Y**2, np.eye(2)[None]]}, "for all or for none"),
        ({"start": Y}, "result of denoise"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(rw.InputError, match=message):
        rw.denoise(**{"y": Y, "u": U, "block_rows": 4, **arguments})


def test_a_start_of_another_size_is_refused():
    with pytest.raises(rw.InputError, match="another size"):
        rw.denoise(Y, U, block_rows=4, start=rw.denoise(Y, U, block_rows=5))


@pytest.mark.parametrize("u", [U, None])
def test_the_path_gives_each_weight_its_solution_and_subspace(u):
    inputs, weights = U[:, :0] if u is None else u, [0.05, 0.5]
    for point in weight_path([GAPPY], [inputs], 4, weights, 100):
        (x,) = point.outputs
        best = rw.denoise(GAPPY, u, weight=point.weight, block_rows=4).objective
        assert objective(x, GAPPY, u, point.weight, 4) == pytest.approx(best, rel=2e-2)
        matrix = projected(x, u, 4)
        assert np.allclose(point.left * point.singular_values**2 @ point.left.T, matrix @ matrix.T)


def test_a_multiplier_that_was_never_formed_survives_pickling_and_proves_the_gap():
    rng = np.random.default_rng(0)
    y, u = 1e3 * rng.standard_normal((2, 600, 1))
    found = pickle.loads(pickle.dumps(rw.denoise(y, u, weight=100.0, block_rows=10)))
    slope = ProjectedHankel(y.shape, 10, u).adjoint(found.dual)
    assert found.method == "dual_gradient"
    assert np.linalg.norm(found.dual, 2) <= 100 * (1 + 1e-9)
    assert np.vdot(slope, y - slope / 2) == pytest.approx(found.objective * (1 - found.gap), rel=1e-9)
