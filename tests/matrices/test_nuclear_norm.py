import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from interior_point_stalls import awkward_problem
from numpy.testing import assert_allclose
from scipy import sparse

import rankwise as rw
from rankwise.solvers.nuclear.solve import METHODS

RNG = np.random.default_rng(0)
BASIS, OFFSET, CENTER = RNG.normal(size=(6, 5, 4)), RNG.normal(size=(5, 4)), RNG.normal(size=6)
ROOT, ROWS = RNG.normal(size=(3, 6)), RNG.normal(size=(4, 6))
for array in (BASIS, OFFSET, CENTER, ROWS):
    array.flags.writeable = False


def by_cvxpy(basis, offset, extra=lambda x: 0, constraints=lambda x: []):
    x = cp.Variable(len(basis))
    matrix = sum(x[i] * each for i, each in enumerate(basis)) - offset
    return cp.Problem(cp.Minimize(cp.normNuc(matrix) + extra(x)), constraints(x)).solve("CLARABEL")


CASES = {
    "plain": ({}, {}),
    "weights": ({"quadratic": 3.0, "center": CENTER}, {"extra": lambda x: 1.5 * cp.sum_squares(x - CENTER)}),
    "singular matrix": (
        {"quadratic": ROOT.T @ ROOT, "center": CENTER},
        {"extra": lambda x: cp.sum_squares(ROOT @ (x - CENTER)) / 2},
    ),
    "bounds": (
        {"bounds": (0.1, [0.1, 1, 1, np.inf, 1, 1])},
        {"constraints": lambda x: [x >= 0.1, x[0] <= 0.1, x[[1, 2, 4, 5]] <= 1]},
    ),
    "inequalities": ({"inequalities": (ROWS, -np.ones(4))}, {"constraints": lambda x: [ROWS @ x <= -1]}),
    "no interior": (
        {"inequalities": (np.vstack([ROWS, -ROWS]), np.repeat([1, -1], 4))},
        {"constraints": lambda x: [ROWS @ x == 1]},
    ),
    "loose bound": ({"bounds": (-1e12, 1e12)}, {}),
    "repeated equalities": (
        {"equalities": (np.vstack([ROWS, ROWS]), np.ones(8))},
        {"constraints": lambda x: [ROWS @ x == 1]},
    ),
    "all fixed": ({"bounds": (CENTER, CENTER)}, {"constraints": lambda x: [x == CENTER]}),
    "everything": (
        {"quadratic": 1, "bounds": (-1, None), "inequalities": (ROWS[0], -1), "equalities": (ROWS[1], 2)},
        {
            "extra": lambda x: cp.sum_squares(x) / 2,
            "constraints": lambda x: [x >= -1, ROWS[0] @ x <= -1, ROWS[1] @ x == 2],
        },
    ),
}


@pytest.mark.parametrize("kind", ["dense", "sparse", "dependent", "sparse dependent"])
@pytest.mark.parametrize("case", CASES)
def test_agrees_with_cvxpy(case, kind):
    ours, theirs = CASES[case]
    basis = np.array([*BASIS[:4], BASIS[0] - BASIS[1], 0 * OFFSET]) if "dependent" in kind else BASIS
    found = rw.minimize_nuclear_norm(
        [sparse.csr_array(each) for each in basis] if "sparse" in kind else basis, OFFSET, **ours
    )
    assert found.status == "converged" and max(found.gap, found.residual) <= 1e-7
    assert found.objective == pytest.approx(by_cvxpy(basis, OFFSET, **theirs), rel=1e-6)
    assert_allclose(found.matrix, np.tensordot(found.x, basis, 1) - OFFSET, atol=1e-9)
    variable = cp.Variable(6, value=found.x)
    assert all(np.max(rule.violation()) < 1e-6 for rule in theirs.get("constraints", lambda x: [])(variable))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_same_objective(method):
    found = rw.minimize_nuclear_norm(BASIS, OFFSET, quadratic=3.0, center=CENTER, method=method, tol=1e-5)
    assert found.objective == pytest.approx(by_cvxpy(BASIS, OFFSET, **CASES["weights"][1]), rel=2e-5)


@pytest.mark.parametrize("method", ["admm", "interior_point", "auto"])
def test_an_operator_keeps_the_shape_of_x_and_fills_gaps(method):
    signal = np.column_stack([0.9 ** np.arange(30), -2 * 0.9 ** np.arange(30)])
    known = np.arange(60).reshape(30, 2) % 7 != 3
    bounds = np.where(known, signal, -np.inf), np.where(known, signal, np.inf)
    found = rw.minimize_nuclear_norm(rw.operators.Hankel((30, 2), 10), bounds=bounds, method=method, tol=1e-6)
    assert_allclose(found.x, signal, atol=1e-4)
    assert found.rank == 1


def test_complex_matrices():
    basis, offset = BASIS[:3] + 1j * BASIS[3:], OFFSET + 1j * OFFSET[::-1]
    found = rw.minimize_nuclear_norm(basis, offset)

    def real(matrix):
        return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])

    assert found.objective == pytest.approx(by_cvxpy(real(basis), real(offset)) / 2, rel=1e-6)
    assert_allclose(found.matrix, np.tensordot(found.x, basis, 1) - offset, atol=1e-9)
    assert np.vdot(found.dual, found.matrix).real == pytest.approx(found.objective, rel=1e-6)
    imaginary = 1j * np.eye(3)
    for basis in (rw.operators.Hankel((5,), 3), [sparse.eye_array(3)]):
        assert rw.minimize_nuclear_norm(basis, imaginary).objective == pytest.approx(3)


def test_nearly_dependent_matrices_lose_no_accuracy():
    basis = np.array([BASIS[0], BASIS[0] + 1e-9 * BASIS[1], *BASIS[2:]])
    assert rw.minimize_nuclear_norm(basis, OFFSET).objective == pytest.approx(by_cvxpy(BASIS, OFFSET), rel=1e-5)


@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 5), st.integers(1, 12))
def test_any_shape_ends_with_a_certificate(seed, count, rows, columns):
    rng = np.random.default_rng(seed)
    basis, offset = rng.integers(-2, 3, (count, rows, columns)), rng.normal(size=(rows, columns)).astype(np.float32)
    found = rw.minimize_nuclear_norm(basis, offset)
    assert np.linalg.norm(found.dual, 2) <= 1 and np.abs(np.tensordot(basis, found.dual, 2)).max() < 1e-6
    assert np.linalg.norm(np.tensordot(found.x, basis, 1) - offset, "nuc") == pytest.approx(
        -np.vdot(found.dual, offset), abs=1e-5
    )


@given(st.integers(0, 10**6), st.sampled_from([0, 1, 100]))
def test_random_constraints_converge(seed, room):
    rng = np.random.default_rng(seed)
    basis = rng.normal(size=rng.integers(1, [20, 8, 20]))
    rows, point = rng.normal(size=(rng.integers(1, 30), len(basis))), rng.normal(size=len(basis))
    limits = rows @ point + room * rng.random(len(rows))
    found = rw.minimize_nuclear_norm(basis, quadratic=rng.integers(0, 2, len(basis)), inequalities=(rows, limits))
    assert found.iterations <= 30 and (rows @ found.x <= limits + 1e-5).all()


@pytest.mark.parametrize("basis_scale", [1e-150, 1, 1e150])
@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scale_changes_nothing(basis_scale, scale):
    plain = rw.minimize_nuclear_norm(BASIS, OFFSET, bounds=(0.1, None))
    found = rw.minimize_nuclear_norm(basis_scale * BASIS, scale * OFFSET, bounds=(0.1 * scale / basis_scale, None))
    assert found.objective / scale == pytest.approx(plain.objective, rel=1e-6)
    assert found.rank == plain.rank


@pytest.mark.parametrize("weight", [1e-12, 1e-5, 1e5, 1e12])
def test_extreme_weights(weight):
    found = rw.minimize_nuclear_norm(BASIS, OFFSET, quadratic=weight, center=CENTER)
    at_center = np.linalg.norm(np.tensordot(CENTER, BASIS, 1) - OFFSET, "nuc")
    assert found.objective == pytest.approx(at_center if weight > 1 else by_cvxpy(BASIS, OFFSET), rel=1e-4)


def test_an_optimum_of_zero():
    for options in ({}, {"bounds": (-9, 9)}, {"quadratic": 1, "center": CENTER}):
        found = rw.minimize_nuclear_norm(BASIS, np.tensordot(CENTER, BASIS, 1), **options)
        assert found.rank == 0 and found.objective < 1e-9
    assert rw.minimize_nuclear_norm(BASIS).objective == 0
    assert rw.minimize_nuclear_norm(0 * BASIS, OFFSET).objective == pytest.approx(np.linalg.norm(OFFSET, "nuc"))


@pytest.mark.parametrize("shape", [(9, 8), (3, 24)])
def test_least_norm_form_recovers_a_matrix_of_low_rank(shape):
    rng = np.random.default_rng(1)
    truth, basis = np.outer(*(rng.normal(size=side) for side in shape)), rng.normal(size=(58, *shape))
    basis[-1] = basis[0] + basis[1]
    found = rw.minimize_nuclear_norm(basis, measurements=np.tensordot(basis, truth, 2))
    assert_allclose(found.matrix, truth, atol=1e-5)
    assert found.rank == 1 and found.iterations <= 15


def test_least_norm_form_agrees_with_cvxpy():
    matrix = cp.Variable((5, 4))
    rules = [cp.sum(cp.multiply(each, matrix)) == value for each, value in zip(BASIS, CENTER, strict=True)]
    found = rw.minimize_nuclear_norm([sparse.coo_matrix(each) for each in BASIS], measurements=CENTER)
    assert found.objective == pytest.approx(
        cp.Problem(cp.Minimize(cp.normNuc(matrix)), rules).solve("CLARABEL"), rel=1e-6
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (1, 0)}, "no room"),
        ({"inequalities": ([ROWS[0], -ROWS[0]], [1, -2])}, "loosened by 0.5"),
        ({"equalities": ([ROWS[0], ROWS[0]], [1, 2])}, "loosened by 0.5"),
        ({"inequalities": (np.zeros(6), -1)}, "loosened by 1"),
        ({"bounds": (0, 1), "equalities": (np.ones(6), 7)}, "loosened"),
    ],
)
def test_infeasible_constraints(options, message):
    with pytest.raises(rw.InfeasibleError, match=message):
        rw.minimize_nuclear_norm(BASIS, OFFSET, **options)


def test_contradictory_measurements():
    with pytest.raises(rw.InfeasibleError, match=r"misses one by 0\.5"):
        rw.minimize_nuclear_norm([OFFSET, OFFSET], measurements=[1, 2])


@pytest.mark.parametrize(
    ("options", "status"), [({"max_iterations": 6}, "max_iterations"), ({"tol": 1e-30}, "stalled")]
)
def test_stopping_short_is_reported(options, status):
    shares = []
    with pytest.warns(rw.ConvergenceWarning):
        found = rw.minimize_nuclear_norm(
            BASIS, OFFSET, bounds=(0, 1), progress=lambda _, share: shares.append(share), **options
        )
    assert found.status == status
    assert shares == sorted(shares) and 0 <= shares[0] < shares[-1] < 1


@pytest.mark.parametrize(
    "options",
    [
        {"basis": []},
        {"basis": OFFSET},
        {"basis": BASIS * np.nan},
        {"basis": [sparse.eye_array(2), sparse.eye_array(3)]},
        {"basis": BASIS * 1e-300, "offset": OFFSET * 1e300},
        {"basis": BASIS * 1e-300, "quadratic": 1},
        {"offset": OFFSET.T},
        {"quadratic": -1},
        {"quadratic": np.ones(5)},
        {"quadratic": np.tri(6)},
        {"center": CENTER},
        {"bounds": 1},
        {"inequalities": (ROWS, np.ones(3))},
        {"method": "newton"},
        {"method": "admm", "equalities": (ROWS, np.ones(4))},
        {"measurements": CENTER},
        {"measurements": [1], "offset": None},
        {"tol": 0},
    ],
)
def test_bad_input(options):
    with pytest.raises(rw.InputError):
        rw.minimize_nuclear_norm(**{"basis": BASIS, "offset": OFFSET} | options)


@pytest.mark.parametrize("seed", [362, 441, 678, 1169, 1171])
def test_dependent_and_badly_scaled_matrices_under_inequalities(seed):
    problem = awkward_problem(seed)
    found, (rows, limits), x = (
        rw.minimize_nuclear_norm(**problem),
        problem["inequalities"],
        cp.Variable(len(problem["basis"])),
    )
    matrix = sum(x[index] * each for index, each in enumerate(problem["basis"])) - problem["offset"]
    cost = cp.normNuc(matrix) + problem["quadratic"] @ cp.square(x) / 2
    best = cp.Problem(cp.Minimize(cost), [rows @ x <= limits]).solve("CLARABEL")
    x.value = found.x
    assert found.status == "converged" and (rows @ found.x <= limits + 1e-6).all()
    assert cost.value == pytest.approx(best, rel=1e-5, abs=1e-4)
