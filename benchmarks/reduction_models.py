"""The models of the reduction benchmarks, built to the descriptions in Grussler's thesis."""

import numpy as np
import scipy.sparse


def poisson(side):
    line = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    return scipy.sparse.csc_array(scipy.sparse.kronsum(line, line))


def heat(side, edges=(0,), stripes=1):
    """A square plate on a grid, heated at some edges; each output is the mean temperature of a stripe."""
    grid, n = np.arange(side**2).reshape(side, side), side**2
    b = np.zeros((n, 4))
    for column, nodes in enumerate((grid[0], grid[:, -1], grid[-1], grid[:, 0])):
        b[nodes, column] = 1.0
    c = np.repeat(np.eye(stripes), n // stripes, axis=1) * stripes / n
    return (side + 1) ** 2 * poisson(side), (side + 1) ** 2 * b[:, list(edges)], c, np.zeros((stripes, len(edges)))


def reservoirs(count=10, outflows=None, one_way=False):
    """Two groups of tanks, each fully connected, joined by one thin pipe; the output is the total outflow.

    ``pipes[i, j]`` is the paper's ``d(i, j)`` squared. With ``one_way``, ``d(j, 1) = 0`` in the first group.
    """
    half = count // 2
    pipes = np.kron(np.eye(2), 1 - np.eye(half))
    pipes[0, -1] = pipes[-1, 0] = 0.2**2
    if one_way:
        pipes[1:half, 0] = 0.0
    drains = np.ones(count) if outflows is None else np.square(outflows)
    return pipes - np.diag(drains + pipes.sum(axis=1)), np.eye(count, 1), drains[None], np.zeros((1, 1))


def lqg_loop(rng, order=8, dt=0.0):
    """A random unstable generalised plant with one control and one measurement, and its LQG controller."""
    import control

    a, b, c = (
        rng.standard_normal((order, order)) / np.sqrt(order),
        rng.standard_normal((order, 1)),
        rng.standard_normal((1, order)),
    )
    poles = np.linalg.eigvals(a)
    a = a * 1.05 / np.abs(poles).max() if dt else a - (poles.real.max() - 0.1) * np.eye(order)
    riccati = control.dlqr if dt else control.lqr
    feedback, observer = (
        riccati(a, b, c.T @ c, 1, method="scipy")[0],
        riccati(a.T, c.T, b @ b.T, 1, method="scipy")[0].T,
    )
    d = np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    plant = control.ss(a, np.hstack([b, 0 * b, b]), np.vstack([c, 0 * c, c]), d, dt)
    return plant, control.ss(a - b @ feedback - observer @ c, observer, -feedback, 0, dt)


def membrane(rows, columns, damping=0.005):
    """A clamped membrane of unit masses, with a point force and a distant sensor; and its exact response.

    Rayleigh damping gives the first and about the hundredth mode the ratio ``damping``. One row makes it a chain.
    The first mode is at 1 rad/s, where pyMOR's methods start.
    """
    sizes = [size for size in (rows, columns) if size > 1]
    lines = [scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size)) for size in sizes]
    stiffness, n = lines[0] if len(lines) == 1 else scipy.sparse.kronsum(*lines[::-1]), rows * columns
    squares, residues, force, sensor = np.zeros(1), np.ones(1), 0, 0
    for size, at, to in zip(sizes, (0.23, 0.37), (0.71, 0.83), strict=False):
        angles, at, to = np.pi * np.arange(1, size + 1) / (size + 1), int(at * size), int(to * size)
        squares = np.add.outer(squares, 4 * np.sin(angles / 2) ** 2).ravel()
        residues = np.outer(residues, 2 / (size + 1) * np.sin((at + 1) * angles) * np.sin((to + 1) * angles)).ravel()
        force, sensor = force * size + at, sensor * size + to
    stiffness, squares = stiffness / squares.min(), squares / squares.min()
    low, high = np.sqrt(np.sort(squares)[[0, min(99, n - 1)]])
    alpha, beta, one = 2 * damping * low * high / (low + high), 2 * damping / (low + high), scipy.sparse.eye_array(n)
    a = scipy.sparse.block_array([[None, one], [-stiffness, -alpha * one - beta * stiffness]], format="csc")

    def response(omega):
        return np.array([(residues / (squares - w**2 + 1j * w * (alpha + beta * squares))).sum() for w in omega])

    model = a, np.eye(2 * n, 1, -(n + force)), np.eye(1, 2 * n, sensor), np.zeros((1, 1))
    return model, response, np.sqrt(np.sort(squares))
