import numpy as np
import pytest
from numpy.testing import assert_allclose

from rankwise.operators.basis import MatrixBasis
from rankwise.operators.hankel_basis import HankelBasis
from rankwise.solvers.definite import definite_solver
from rankwise.solvers.nuclear.interior_point import newton_matrix as assembly
from rankwise.solvers.nuclear.interior_point.approximation import interior_point
from rankwise.solvers.nuclear.interior_point.cone import Point, Scaling


def interior(shape, rng):
    matrix, dual = rng.normal(size=(2, *shape))
    start = Point.around(matrix, 0.1)
    return Point(matrix, dual / (1.01 * np.linalg.norm(dual, 2)), start.upper, start.lower_trace)


@pytest.mark.parametrize("shape", [(3, 3), (3, 5), (2, 20)])
def test_scaling_is_that_of_nesterov_and_todd(shape):
    rng, (p, q) = np.random.default_rng(0), shape
    point = interior(shape, rng)
    lower = point.matrix.T @ np.linalg.solve(point.upper, point.matrix) + point.slack * np.eye(q)
    primal = np.block([[point.upper, point.matrix], [point.matrix.T, lower]])
    dual = np.block([[np.eye(p), -point.dual], [-point.dual.T, np.eye(q)]]) / 2

    def power(matrix, exponent):
        values, vectors = np.linalg.eigh(matrix)
        return (vectors * values**exponent) @ vectors.T

    root = power(primal, 0.5)
    t, step, scaling = root @ power(root @ dual @ root, -0.5) @ root, rng.normal(size=shape), Scaling(point)
    assert_allclose(scaling.couple(step), t[:p, :p] @ step @ t[p:, p:] + t[:p, p:] @ step.T @ t[:p, p:], atol=1e-8)
    assert_allclose(scaling.decouple(scaling.couple(step)), step, atol=1e-9)
    assert scaling.gap == pytest.approx(np.vdot(primal, dual))


@pytest.mark.parametrize("term_cost", [0, 10**6])
@pytest.mark.parametrize(("samples", "rows", "block"), [(15, 8, (1, 1)), (40, 3, (1, 1)), (9, 3, (2, 3))])
def test_newton_matrices_agree_with_their_definition(samples, rows, block, term_cost, monkeypatch):
    monkeypatch.setattr(assembly, "_TERM_COST", term_cost)
    rng = np.random.default_rng(1)
    height, width = HankelBasis(samples, rows, block).shape
    left, right = rng.normal(size=(height, height)), rng.normal(size=(width, width))
    basis = HankelBasis(samples, rows, block, left=left, right=right)
    stack, scaling = np.array([basis.apply(unit) for unit in np.eye(basis.size)]), Scaling(interior(basis.shape, rng))
    expected = np.array([np.tensordot(stack, scaling.decouple(matrix), 2) for matrix in stack])
    for each in (basis, MatrixBasis(stack)):
        assert_allclose(assembly.newton_matrix(each, scaling), expected, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("size", [(10, 10, 10), (60, 60, 60), (20, 4, 150), (20, 150, 4), (200, 16, 16)])
def test_random_problems_take_few_iterations_and_the_dual_certifies_them(size):
    rng = np.random.default_rng(2)
    stack, offset = rng.normal(size=size), rng.normal(size=size[1:])
    found = interior_point(MatrixBasis(stack), offset)
    assert found.status == "converged" and found.iterations <= 12
    assert np.linalg.norm(found.dual, 2) <= 1 and np.abs(np.tensordot(stack, found.dual, 2)).max() < 1e-8
    upper = np.linalg.norm(np.tensordot(found.x, stack, 1) - offset, "nuc")
    assert 0 <= upper + np.vdot(found.dual, offset) <= 1e-7 * upper


def test_a_semidefinite_matrix_is_shifted_and_an_indefinite_one_refused():
    assert_allclose(np.ones((2, 2)) @ definite_solver(np.ones((2, 2)))(np.ones(2)), 1)
    with pytest.raises(np.linalg.LinAlgError):
        definite_solver(np.diag([1.0, -1.0]))
