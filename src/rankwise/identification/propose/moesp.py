"""Verhaegen's MOESP with past data as instruments, at the working rate and at lower ones."""

from collections.abc import Iterator

from rankwise.identification.estimation.regression import LONGEST_HORIZON, horizon
from rankwise.identification.estimation.state_space import StateSpace
from rankwise.identification.prepare.plan import Prepared
from rankwise.identification.propose.subspace import aligned_guide, candidates, from_range, projection

# Each coarser view has this many times fewer samples. It shows the few slow modes that the horizon can't span.
COARSER = 4


def propose(prepared: Prepared) -> Iterator[StateSpace]:
    guide, orders, stride = aligned_guide(prepared), prepared.plan.orders, 1
    while stride == 1 or guide.longest // stride > LONGEST_HORIZON:
        view = guide.decimated(stride)
        future = horizon(view)
        basis = projection(view, max(2, future // 2), future, False)[0]
        yield from candidates(prepared, from_range(basis, len(view.y), orders), stride)
        orders, stride = tuple(n for n in orders if n <= max(COARSER, len(view.y))), stride * COARSER
