"""The derivatives of a model in sections by its parameters: ``B``, ``D``, and then the poles and ``C``."""

from collections.abc import Iterator, Sequence

import numpy as np

from rankwise.identification.estimation.filters import lagged
from rankwise.identification.estimation.record import Signals
from rankwise.identification.estimation.sections import Sections, filtered
from rankwise.identification.estimation.weighting import Weighting
from rankwise.results import Array


class Derivatives:
    """By the linear parameters, or with ``full`` by all.

    Attributes:
        responses: Each drive through each section's filters, as ``(states, drives, samples)``. All outputs share them.
        mixing: Row ``k`` of ``mixing[i] @ responses`` is the derivative of output ``i`` by row ``k`` of ``B``.
        states: The derivatives by an output's row of ``C``. There are none unless ``full``.
        by_pole: For each output, the derivatives by the poles' parameters. There are none unless ``full``.
    """

    def __init__(self, sections: Sections, b: Array, d: Array, signals: Signals, full: bool) -> None:
        (a, c, blocks), (drives, samples) = sections, signals.drive.shape
        turned_c, self.direct = c @ sections.twist, signals.direct
        self.responses, self.mixing = np.empty((len(a), drives, samples)), np.zeros((len(c), *a.shape))
        for block in blocks:
            filtered(a[block, block], signals.drive, signals.record.spans, self.responses[block])
            self.mixing[:, block, block.start] = c[:, block]
            if block.stop - block.start == 2:
                self.mixing[:, block, block.start + 1] = turned_c[:, block]
        self._flat = self.responses.reshape(b.size, samples)
        if full:
            self.states, self.by_pole = _by_pole(sections, b, self.responses, signals.record.spans)
            fitted = c @ self.states
        else:
            self.states, self.by_pole = np.empty((0, samples)), np.empty((len(c), 0, samples))
            fitted = (self.mixing.swapaxes(1, 2) @ b).reshape(len(c), b.size) @ self._flat
        self.residual = signals.target - fitted - d @ signals.direct

    def rows(self, output: int, cut: slice) -> Array:
        """One output's derivatives at these samples, and lastly its residual."""
        responses, first = self.responses[:, :, cut], len(self._flat)
        others = (
            self.direct[:, cut],
            self.by_pole[output, :, cut],
            self.states[:, cut],
            self.residual[output, None, cut],
        )
        table = np.empty((first + sum(map(len, others)), responses.shape[2]))
        by_b = table[:first].reshape(len(responses), responses.shape[1] * responses.shape[2])
        np.matmul(self.mixing[output], responses.reshape(by_b.shape), out=by_b)
        np.concatenate(others, out=table[first:])
        return table

    def together(self, weighting: Weighting, outputs: Sequence[int]) -> Iterator[Array]:
        """The products of each output's whitened ``rows``, where one filter whitens them all.

        The products of the rows that the outputs share are taken once, and mixed afterwards.
        """
        parts = [self._flat, self.direct, self.states]
        linear, shared = len(self._flat) + len(self.direct), sum(map(len, parts))
        parts += [rows for k in outputs for rows in (self.by_pole[k], self.residual[k, None])]
        products = weighting.products(outputs[0], lambda cut: np.vstack([part[:, cut] for part in parts]))
        for output, own in zip(outputs, np.arange(shared, len(products)).reshape(len(outputs), -1), strict=True):
            picked = np.concatenate([np.arange(linear), own[:-1], np.arange(linear, shared), own[-1:]])
            both_sides = self._mixed(output, self._mixed(output, products[picked]).T[picked])
            yield both_sides * (weighting.noise[outputs[0]].variance / weighting.noise[output].variance)

    def _mixed(self, output: int, matrix: Array) -> Array:
        """With the leading rows, which stand for the responses, mixed into this output's. It works in place."""
        leading = matrix[: len(self._flat)]
        leading[:] = (self.mixing[output] @ leading.reshape(len(self.responses), -1)).reshape(leading.shape)
        return matrix


def _by_pole(sections: Sections, b: Array, responses: Array, spans: Sequence[slice]) -> tuple[Array, Array]:
    """The states, and each output's derivatives by the parameters of the poles."""
    (a, c, blocks), (order, _, samples) = sections, responses.shape
    turned_b, turned_c = sections.twist @ b, c @ sections.twist
    states, by_pole = np.empty((order, samples)), np.zeros((len(c), order, samples))
    for block in blocks:
        k, size = block.start, block.stop - block.start
        states[block] = b[block] @ responses[k]
        if size == 2:
            states[block] += turned_b[block] @ responses[k + 1]
        if a[k, k] != 1:
            twice = np.empty((size, size, samples))
            filtered(a[block, block], lagged(states[block], spans), spans, twice)
            by_pole[:, k] = c[:, block] @ twice[0]
            if size == 2:
                by_pole[:, k] += turned_c[:, block] @ twice[1]
                by_pole[:, k + 1] = c[:, k + 1, None] * twice[0, 0] + turned_c[:, k + 1, None] * twice[1, 0]
    return states, by_pole
