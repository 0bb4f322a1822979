"""The matrices and systems of papers III and IV in Grussler's thesis, as the papers describe them."""

import numpy as np
from scipy.linalg import hankel, solve_continuous_lyapunov


def tent_hankel():
    """The 10x10 Hankel matrix of 1, 2, ..., 10, 9, ..., 1."""
    return hankel(np.arange(1.0, 11), np.arange(10.0, 0, -1))


def completion_case(flat_spectrum):
    """A rank-5 matrix made from the triangular Hankel matrix of ones, and its positive entries among NaN."""
    left, values, right = np.linalg.svd(hankel(np.ones(10)))
    truth = (left[:, :5] * (values[:5].sum() if flat_spectrum else values[:5])) @ right[:5]
    return truth, np.where(truth > 0, truth, np.nan)


def tied_nonnegative():
    """A symmetric matrix whose best nonnegative approximations of rank 2 are not symmetric."""
    golden = (np.sqrt(5) - 1) / 2
    return np.array([[golden, 1, 3], [1, 4, 1], [3, 1, golden]])


def second_difference(size):
    return 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)


def filtered_covariance(A, B):
    """The state covariance when each input is white noise through 1 / (s + 1)."""
    states, inputs = B.shape
    extended = np.block([[A, B], [np.zeros((inputs, states)), -np.eye(inputs)]])
    noise = np.diag(np.r_[np.zeros(states), np.ones(inputs)])
    return solve_continuous_lyapunov(extended, -noise)[:states, :states]


def heat_plate(side=4):
    """A square plate that is heated along two opposite edges: its state matrix and covariance."""
    A = -np.kron(np.eye(side), second_difference(side)) - np.kron(second_difference(side), np.eye(side))
    B = np.zeros((side**2, 2))
    B[:side, 0] = B[-side:, 1] = 1
    return A, filtered_covariance(A, B)


def mass_spring_damper(masses=20):
    """A chain with a force on every mass: its state matrix and covariance."""
    zero, one = np.zeros((masses, masses)), np.eye(masses)
    A = np.block([[zero, one], [-second_difference(masses), -one]])
    return A, filtered_covariance(A, np.vstack([zero, one]))


def diagonal_of(covariance):
    return np.where(np.eye(len(covariance)), covariance, np.nan)


def heat_plate_entries(covariance):
    """What figure 7 of paper III knows: the diagonal of each of the four 8x8 blocks."""
    return np.where(np.tile(np.eye(len(covariance) // 2), (2, 2)), covariance, np.nan)


def relative_error(matrix, truth):
    return float(np.linalg.norm(matrix - truth) / np.linalg.norm(truth))
