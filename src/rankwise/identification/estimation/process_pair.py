"""One input's effect on one output as a process model, ``K (1 + Tz s) exp(-delay s) / (s (1 + T1 s) ...)``.

Time is counted in samples, and the input is held between them. A dead time ``d - f``, with ``d`` whole, is ``d``
samples of delay and an output that is read ``f`` of a sample late, so the fraction costs no state.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from rankwise.identification.estimation.record import lagged
from rankwise.results import Array

# A lag of this share of a sample has settled to rounding by the next, and the least damping ratio is its square.
SHORTEST = 0.03


class Form(NamedTuple):
    """The number of poles besides an integrator; whether two of them are complex; and what else is estimated."""

    lags: int
    underdamped: bool = False
    zero: bool = False
    integrator: bool = False
    delay: bool = True

    @property
    def order(self) -> int:
        return self.lags + self.integrator

    @property
    def name(self) -> str:
        """As in MATLAB's ``procest``, such as ``P2DZ``."""
        return f"P{self.lags}" + "I" * self.integrator + "D" * self.delay + "Z" * self.zero + "U" * self.underdamped

    @classmethod
    def named(cls, name: str) -> "Form | None":
        if (match := re.fullmatch(r"P([0-3])([IDZU]*)", name.upper())) is None:
            return None
        form = cls(int(match[1]), *(letter in match[2] for letter in "UZID"))
        return form if form.order and (form.lags > 1 or not form.underdamped) else None


class Pair(NamedTuple):
    """A form and its parameters.

    Attributes:
        shape: The logarithms of ``T`` and of the damping ratio in ``1 + 2 zeta T s + T^2 s^2``, if there are two lags
            or more, and then that of the odd lag. Two real lags are a damping ratio of 1 or more.
        delay: The dead time.
        numerator: ``K``, and ``K Tz`` if there is a zero.
        start: For each state, its gain from each signal that sets the initial state.
    """

    form: Form
    shape: Array
    delay: float
    numerator: Array
    start: Array

    @property
    def nonlinear(self) -> Array:
        return np.append(self.shape, [self.delay] * self.form.delay)

    def with_nonlinear(self, values: Array) -> "Pair":
        return self._replace(shape=values[: self.form.lags], delay=float(values[-1]) if self.form.delay else self.delay)

    def bounds(self, samples: int) -> Array:
        """The lower and the upper limits on the nonlinear parameters."""
        time = np.log([SHORTEST, samples / SHORTEST])
        damping = np.log([SHORTEST**2, 1.0] if self.form.underdamped else [1.0, np.sqrt(samples / SHORTEST)])
        rows = [time, damping] * (self.form.lags > 1) + [time] * (self.form.lags % 2)
        return np.reshape(rows + [np.array([0, samples / 2])] * self.form.delay, (-1, 2)).T

    @property
    def poles(self) -> Array:
        """In continuous time, slowest first, without the integrator's."""
        sizes = np.exp(self.shape)
        poles = [-1 / sizes[-1]] if self.form.lags % 2 else []
        if self.form.lags > 1:
            root = sizes[1] + np.sqrt(complex(sizes[1] ** 2 - 1))
            poles += [-1 / (root * sizes[0]), -root / sizes[0]]
        return np.array(sorted(poles, key=lambda pole: (-pole.real, -pole.imag)), dtype=complex)

    @property
    def blocks(self) -> list[slice]:
        """The states of each factor, in the order in which the signal passes them."""
        sizes = [2] * (self.form.lags > 1) + [1] * (self.form.lags % 2 + self.form.integrator)
        return [slice(stop - size, stop) for stop, size in zip(np.cumsum(sizes).tolist(), sizes, strict=True)]

    def sampled(self, nonlinear: Array, whole: int) -> tuple[Array, Array, Array]:
        """``A``, and ``B`` and ``D`` for each term of the numerator, behind ``whole`` samples of delay.

        ``nonlinear`` has a row for each set of parameters, and the results have a first axis likewise. The output is
        the first state of the last block.
        """
        form, order, sizes = self.form, self.form.order, np.exp(nonlinear[:, : self.form.lags])
        rate, source = np.zeros((len(nonlinear), order + 1, order + 1), dtype=nonlinear.dtype), order
        for block in self.blocks:
            k = block.start
            if block.stop - k == 2:
                rate[:, k, k + 1] = rate[:, k + 1, source] = 1 / sizes[:, 0]
                rate[:, k + 1, k], rate[:, k + 1, k + 1] = -1 / sizes[:, 0], -2 * sizes[:, 1] / sizes[:, 0]
            elif k < form.lags:
                rate[:, k, source], rate[:, k, k] = 1 / sizes[:, -1], -1 / sizes[:, -1]
            else:
                rate[:, k, source] = 1.0
            source = k
        late = whole - (nonlinear[:, -1] if form.delay else np.full(len(nonlinear), self.delay))
        step, part = _exponential(np.stack([rate, rate * late[:, None, None]]))
        b, d = part[:, :order, :order] @ step[:, :order, order:], part[:, source, order:]
        if form.zero:
            b = np.concatenate([b, rate[:, :order, :order] @ b], axis=2)
            d = np.concatenate([d, (rate @ part)[:, source, order:]], axis=1)
        return step[:, :order, :order], b, d


def pair_of(form: Form, lags: Sequence[float], delay: float, damping: float = 0.7) -> Pair:
    """The pair with these time constants, of which the first two merge at this damping if the form is underdamped."""
    shape = [lags[-1]] if form.lags % 2 else []
    if form.lags > 1:
        time = np.sqrt(lags[0] * lags[1])
        shape = [time, damping if form.underdamped else (lags[0] + lags[1]) / (2 * time), *shape]
    return Pair(form, np.log(shape), delay, np.zeros(1 + form.zero), np.zeros((form.order, 0)))


def _exponential(matrices: Array) -> Array:
    """Of a stack of small matrices, by Taylor's series and squaring. SciPy's takes each matrix on its own."""
    squarings = max(0, int(np.frexp(np.abs(matrices).sum(axis=-1).max())[1]) + 2)
    small, identity = matrices / 2**squarings, np.eye(matrices.shape[-1])
    total = identity + small / 12
    for term in range(11, 0, -1):
        total = identity + small @ total / term
    for _ in range(squarings):
        total = total @ total
    return np.asarray(total)


def propagated(a: Array, blocks: Sequence[slice], drive: Array, spans: Sequence[slice]) -> Array:
    """``x[k] = A x[k-1] + drive[k]`` in place, for a block lower-triangular ``A`` and ``(..., states, N)`` drives."""
    for block in blocks:
        own, x = a[block, block], drive[..., block, :]
        if block.start:
            x += lagged(a[block, : block.start] @ drive[..., : block.start, :], spans)
        denominator = [1.0, -own[0, 0]]
        if len(own) == 2:
            trace = own[0, 0] + own[1, 1]
            denominator = [1.0, -trace, own[0, 0] * own[1, 1] - own[0, 1] * own[1, 0]]
            x += lagged((own - trace * np.eye(2)) @ x, spans)
        for span in spans:
            # The constant keeps a decaying response out of the subnormal numbers, which are a hundred times slower.
            x[..., span] = lfilter([1.0], denominator, x[..., span] + 1e-100)
    return drive
