"""Products with block Hankel matrices that are never formed.

Several successive columns of a Hankel matrix hold one slightly longer window of the signal. A product of those windows
is one matrix product, about a quarter of ``block_rows`` times cheaper, and sums along its diagonal give the answer.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from rankwise.results import Array

# A matrix is formed in pieces of this many columns, which stay in cache.
_CACHED_COLUMNS = 256


class Windows(NamedTuple):
    """A signal, its longer windows as rows, and the columns of its Hankel matrix that those leave over, as rows."""

    signal: Array
    body: Array
    rest: Array


class HankelProducts:
    """For signals of shape ``(samples, channels)`` that are cut into experiments of these ``lengths``."""

    def __init__(self, block_rows: int, lengths: Sequence[int]) -> None:
        self.block_rows, self.samples, self.stride = block_rows, sum(lengths), block_rows // 2 + 1
        spans = [
            (first, length - block_rows + 1) for first, length in zip(accumulate([0, *lengths]), lengths, strict=False)
        ]
        self._starts = np.concatenate([first + np.arange(count) for first, count in spans])
        body = np.concatenate([first + self.stride * np.arange(count // self.stride) for first, count in spans])
        rest = np.concatenate([first + np.arange(count - count % self.stride, count) for first, count in spans])
        self._body = body[:, None] + np.arange(block_rows + self.stride - 1)
        self._rest = rest[:, None] + np.arange(block_rows)

    def windows(self, signal: Array) -> Windows:
        parts = (signal.take(index, axis=0) for index in (self._body, self._rest))
        return Windows(signal, *(part.reshape(len(part), part.shape[1] * part.shape[2]) for part in parts))

    def outer(self, first: Windows, second: Windows) -> Array:
        """``H(first) H(second)'``."""
        return np.asarray(self._diagonal(first.body.T @ second.body).sum(axis=0) + first.rest.T @ second.rest)

    def adjoint(self, terms: Sequence[tuple[Array, Windows]]) -> Array:
        """``H*(sum M H(signal))`` over the pairs ``(M, signal)``."""
        channels = len(terms[0][0]) // self.block_rows
        body, rest = (np.zeros((len(index), index.shape[1] * channels)) for index in (self._body, self._rest))
        for matrix, windows in terms:
            spread = np.zeros((body.shape[1], windows.body.shape[1]))
            for block in self._diagonal(spread):
                block += matrix
            body += windows.body @ spread.T
            rest += windows.rest @ matrix.T
        places = np.concatenate([self._body.ravel(), self._rest.ravel()])
        values = np.concatenate([body.reshape(-1, channels), rest.reshape(-1, channels)])
        return np.column_stack([np.bincount(places, column, self.samples) for column in values.T])

    def matrix(self, terms: Sequence[tuple[Array, Windows]]) -> Array:
        """``sum M H(signal)``."""
        signals = np.hstack([windows.signal for _, windows in terms])
        blocks = [matrix.reshape(len(matrix), self.block_rows, -1) for matrix, _ in terms]
        left = np.concatenate(blocks, axis=2).reshape(len(blocks[0]), -1)
        columns = sliding_window_view(signals.ravel(), left.shape[1])[:: signals.shape[1]]
        product: Array = np.empty((len(left), len(self._starts)))
        for first in range(0, len(self._starts), _CACHED_COLUMNS):
            cut = slice(first, first + _CACHED_COLUMNS)
            np.matmul(left, columns[self._starts[cut]].T, out=product[:, cut])
        return product

    def _diagonal(self, matrix: Array) -> Array:
        """The overlapping blocks of a product of windows, one for each column that a window holds."""
        height, width = (side // self._body.shape[1] for side in matrix.shape)
        step = height * matrix.strides[0] + width * matrix.strides[1]
        shape = self.stride, height * self.block_rows, width * self.block_rows
        return as_strided(matrix, shape, (step, *matrix.strides))
