"""Subspaces of the outputs as the nuclear norm denoises them, along a path of weights (Liu and Vandenberghe, 5.2)."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.estimation.regression import LONGEST_HORIZON
from rankwise.identification.estimation.state_space import StateSpace
from rankwise.identification.prepare.plan import Prepared
from rankwise.identification.prepare.working_rate import FEWEST
from rankwise.identification.propose.subspace import candidates, from_range
from rankwise.realization.path import weight_path

# From barely touching the data to leaving only the dominant modes, per root of the number of samples.
WEIGHTS = (0.003, 0.03, 0.2)
# Cost budget: the steps of the solver at each weight. The subspace settles long before the outputs do.
STEPS = 8


def propose(prepared: Prepared) -> Iterator[StateSpace]:
    """Gaps need no filling here. Long records are left to the plain methods, which do as well on them."""
    record = prepared.working.aligned(prepared.plan.assumptions.delay)
    outputs, inputs = len(record.y), len(record.u)
    rows = min(
        LONGEST_HORIZON,
        record.samples // (outputs + inputs + 2),
        record.longest // 2,
        4 * LONGEST_HORIZON // max(outputs, inputs),
    )
    spans = [span for span in record.spans if span.stop - span.start > rows]
    if rows < 2 or record.samples > FEWEST:
        return
    ys = [record.y[:, span].T for span in spans]
    # The constant input takes the offsets out of the subspace.
    us = [np.column_stack([record.u[:, span].T, np.ones(span.stop - span.start)]) for span in spans]
    for point in weight_path(ys, us, rows, np.sqrt(record.samples) * np.array(WEIGHTS), STEPS):
        yield from candidates(prepared, from_range(point.left, outputs, prepared.plan.orders))
