"""The prior on a model's gains, which keeps those small that the record says little of."""

import numpy as np

from rankwise.identification.estimation.sections import Sections
from rankwise.results import Array

# No mode, feedthrough or offset is expected to move the outputs by more than twice their spread.
PRECISION = 0.25
# An initial transient is expected to be smaller than that, by this factor in variance.
START = 6.0


def linear_prior(sections: Sections, responses: Array, starts: int) -> Array:
    """The precision of each entry of ``B``, given the ``filtered`` drives, whose last ``starts`` set initial states.

    A mode's size is its mean square on this record plus that under white noise. So neither a slow mode nor one that the
    input barely excites can grow unchecked.
    """
    (order, drives, samples), (a, c, blocks) = responses.shape, sections
    # For each state: the products of its section's two responses, to each drive and then to white noise.
    products, decay = np.zeros((order, 3, drives + 1)), np.empty(order)
    squares = np.vecdot(responses, responses) / samples
    for block in blocks:
        k, pair = block.start, block.stop - block.start == 2
        products[block, 0, :-1] = squares[k]
        if pair:
            products[block, 1:, :-1] = np.vecdot(responses[k], responses[k + 1]) / samples, squares[k + 1]
        products[block, :, -1], decay[block] = _under_white_noise(
            a.item(k, k), a.item(k + 1, k) if pair else None, samples
        )
    turned_c = c @ sections.twist
    weights = np.array([c * c, 2 * c * turned_c, turned_c * turned_c]).sum(axis=1).T / len(c)
    sizes = (weights[:, None] @ products)[:, 0]
    energy, white, initial = sizes[:, :-1], sizes[:, -1:], slice(drives - starts, drives)
    precision = energy + white
    precision[:, initial] = START * np.maximum(energy[:, initial], white * decay[:, None])
    return np.asarray(PRECISION * precision.ravel())


def _under_white_noise(centre: float, q: float | None, samples: int) -> tuple[tuple[float, float, float], float]:
    """The covariances of the rows that ``filtered`` gives for white noise, with poles kept a record away from 1.

    Also the share of the free response's energy that its first sample holds. ``q`` is ``None`` for a single pole.
    """
    squared = centre * centre - q if q and q < 0 else (abs(centre) + (q or 0.0) ** 0.5) ** 2
    decay, shrink = max(1 - squared, 1 / samples), 1 - 0.5 / samples
    centre *= shrink
    if q is None:
        return (1 / (1 - centre**2), 0.0, 0.0), decay
    q *= shrink**2
    second = centre**2 - q
    variance = (1 + second) / ((1 - second) * ((1 - centre) ** 2 - q) * ((1 + centre) ** 2 - q) or 1e-300)
    cross = variance * centre * (1 - second) / (1 + second)
    return (max(variance * (1 - centre**2) - 2 * centre * cross, 1.0), cross, variance), decay


def gauge(sections: Sections, diagonal: Array) -> Array:
    """A penalty on the changes of ``C`` that only change the basis of the states, and so would evade the prior."""
    order, turned = sections.order, sections.C @ sections.twist
    directions = np.zeros((order, 1 + len(sections.C), order))
    for block in sections.blocks:
        directions[block.start, 1:, block] = sections.C[:, block]
        if block.stop - block.start == 2:
            directions[block.start + 1, 1:, block] = turned[:, block]
    flat = directions.reshape(order, -1)
    weighted = flat * diagonal
    return np.asarray(100 * weighted.T @ (weighted / (np.vecdot(weighted, flat)[:, None] + 1e-300)))
