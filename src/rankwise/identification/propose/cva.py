"""Larimore's canonical variate analysis."""

from collections.abc import Iterator

from rankwise.identification.estimation.regression import horizon
from rankwise.identification.estimation.state_space import StateSpace
from rankwise.identification.prepare.plan import Prepared
from rankwise.identification.propose.subspace import aligned_guide, candidates, from_range, from_states, projection


def propose(prepared: Prepared) -> Iterator[StateSpace]:
    """From the observability matrix at the longest horizon, and from the states at a third of it."""
    guide, orders = aligned_guide(prepared), prepared.plan.orders
    outputs, least = len(guide.y), max(orders) // len(guide.y) + 1
    long = max(horizon(guide), min(least, guide.longest // 4))
    yield from candidates(prepared, from_range(projection(guide, long, long, True)[0], outputs, orders))
    short = min(long, max(long // 3, least, 2))
    _, to_state, scatter = projection(guide, short, short, True)
    yield from candidates(
        prepared, (from_states(to_state[:n], scatter, outputs)[:2] for n in orders if 0 < n <= len(to_state))
    )
