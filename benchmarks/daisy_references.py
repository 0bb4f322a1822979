"""The eight DaISy problems of Fazel, Pong, Sun and Tseng's table 4.3, their optimal objectives and their models."""

import numpy as np

import rankwise as rw

BLOCK_ROWS = 42
WEIGHTS = (0.01, 0.1, 1.0, 10.0)
# The samples used, and the columns of the inputs and of the outputs.
LAYOUTS = {
    "CD_player_arm": (513, [0, 1], [2, 3]),
    "cstr": (1876, [1], [2, 3]),
    "dryer": (251, [0], [1]),
    "exchanger": (1001, [1], [2]),
    "thermic_res_wall": (421, [0, 1], [2]),
    "winding": (626, [0, 1, 2, 3, 4], [5, 6]),
    "glassfurnace": (312, [1, 2, 3], [4, 5, 6, 7, 8, 9]),
    "dryer2": (217, [1, 2, 3], [4, 5, 6]),
}
# Computed apart from this package, to a gap of 1e-6. For the last weight of the first and the last record that
# computation gave only upper bounds, 5.574604 and 248.6868; ADMM and the interior-point method agree on these.
OBJECTIVES = {
    "CD_player_arm": (0.4598069, 2.690486, 4.481804, 5.573309),
    "cstr": (57.14035, 569.1486, 5579.497, 52896.23),
    "dryer": (0.537525, 4.148532, 33.6606, 205.4516),
    "exchanger": (44.98019, 443.3837, 4281.123, 40687.16),
    "thermic_res_wall": (0.7789336, 3.619593, 14.83194, 79.98224),
    "winding": (2.038661, 13.12516, 45.9135, 217.5912),
    "glassfurnace": (3.350418, 24.44951, 141.7192, 450.0217),
    "dryer2": (1.433488, 12.24181, 66.91791, 248.6825),
}
# Table 4.6: the samples for identification and validation, order, weight, and the two errors.
MODELS = {
    "CD_player_arm": (200, 600, 3, 1.556, 0.18, 0.19),
    "cstr": (250, 700, 3, 1.556, 0.19, 0.20),
    "dryer": (150, 400, 4, 0.215, 0.069, 0.12),
    "exchanger": (400, 1000, 5, 0.343, 0.11, 0.23),
    "thermic_res_wall": (400, 1000, 8, 1.385, 0.14, 0.13),
    "winding": (250, 600, 3, 0.546, 0.17, 0.17),
    "glassfurnace": (150, 400, 4, 1.556, 0.22, 0.40),
    "dryer2": (250, 600, 6, 2.205, 0.28, 0.29),
}
# Two more records, which only Liu and Vandenberghe use.
_MORE_LAYOUTS = {"heating_system": (801, [1], [2]), "robot_arm": (1024, [0], [1])}


def load(name, shared, samples=None):
    """The outputs and the inputs, as recorded."""
    used, inputs, outputs = (LAYOUTS | _MORE_LAYOUTS)[name]
    table = np.loadtxt(shared / "data" / "daisy" / f"{name}.dat")[: samples or used]
    return table[:, outputs], table[:, inputs]


def relative_error(y, simulated):
    """Equation 31 of Liu and Vandenberghe."""
    return float(np.linalg.norm(y - simulated[: len(y)]) / np.linalg.norm(y - y.mean(axis=0)))


def paper_block_rows(y, u):
    """Equation 4.4 of Fazel, Pong, Sun and Tseng, whose ``r`` is one less."""
    return (len(y) + 1) // (y.shape[1] + u.shape[1] + 1) + 1


def paper_model(name, shared, order, weight, tol=1e-6):
    """Their section 4.1.2 at one weight: the solution, the simulated outputs, and the two errors."""
    fitted, validated = (count + 1 for count in MODELS[name][:2])
    y, u = load(name, shared, validated)
    record = y[:fitted], u[:fitted]
    solution = rw.denoise(*record, weight=weight, block_rows=paper_block_rows(*record), tol=tol)
    simulated = solution.realize(order).simulate(u)
    return solution, simulated, (relative_error(y[:fitted], simulated), relative_error(y, simulated))
