"""One input's effect on one output as a process model, ``K (1 + Tz s) exp(-delay s) / (s (1 + T1 s) ...)``.

Time is counted in samples, and the input is held between them. A dead time ``d - f``, with ``d`` whole, is ``d``
samples of delay and an output that is read ``f`` of a sample late, so the fraction costs no state.
"""

import cmath
import math
import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from rankwise.results import Array

# A lag of this share of a sample has settled to rounding by the next, and the least damping ratio is its square.
SHORTEST = 0.03
# A response has settled after this many time constants.
SETTLING = 4.0
_TAYLOR = np.reshape([1 / math.factorial(power) for power in range(16)], (4, 4))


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
    def output(self) -> int:
        """The state that is the output. The signal passes a pair of lags, then a single one, then the integrator."""
        return 0 if self.order == self.lags == 2 else self.order - 1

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
        return np.array([*self.shape.tolist(), self.delay]) if self.form.delay else self.shape

    def with_nonlinear(self, values: Array) -> "Pair":
        return self._replace(shape=values[: self.form.lags], delay=float(values[-1]) if self.form.delay else self.delay)

    @property
    def poles(self) -> list[complex]:
        """In continuous time, slowest first, without the integrator's."""
        sizes = np.exp(self.shape).tolist()
        poles = [complex(-1 / sizes[-1])] if self.form.lags % 2 else []
        if self.form.lags > 1:
            root = sizes[1] + cmath.sqrt(sizes[1] * sizes[1] - 1)
            poles += [-1 / (root * sizes[0]), -root / sizes[0]]
        return sorted(poles, key=lambda pole: (-pole.real, -pole.imag))

    @property
    def sudden(self) -> bool:
        """Whether it settles within a sample, so that the samples can't show the fraction of its dead time."""
        return not self.form.integrator and self.poles[0].real < -SETTLING

    def sampled(self, nonlinear: Array, whole: int) -> tuple[Array, Array, Array]:
        """``A``, and ``B`` and ``D`` for each term of the numerator, behind ``whole`` samples of delay.

        ``nonlinear`` has a row for each set of parameters, and the results have a first axis likewise.
        """
        form, order, (exponents, terms) = self.form, self.form.order, _rates(self.form)
        rate = (np.exp(nonlinear[:, : form.lags] @ exponents) @ terms).reshape(-1, order + 1, order + 1)
        late = whole - (nonlinear[:, -1:, None] if form.delay else self.delay)
        step, part = _exponential(np.array([rate, rate * late]))
        b, d = part[:, :order, :order] @ step[:, :order, order:], part[:, form.output, order:]
        if form.zero:
            b = np.concatenate([b, rate[:, :order, :order] @ b], axis=2)
            d = np.concatenate([d, (rate @ part)[:, form.output, order:]], axis=1)
        return step[:, :order, :order], b, d


@lru_cache(256)
def bounds(form: Form, samples: int) -> Array:
    """The lower and the upper limits on the nonlinear parameters, for a record of this length."""
    time = np.log([SHORTEST, samples / SHORTEST])
    damping = np.log([SHORTEST**2, 1.0] if form.underdamped else [1.0, np.sqrt(samples / SHORTEST)])
    rows = [time, damping] * (form.lags > 1) + [time] * (form.lags % 2)
    return np.reshape(rows + [np.array([0, samples / 2])] * form.delay, (-1, 2)).T


@cache
def _rates(form: Form) -> tuple[Array, Array]:
    """In continuous time, ``[[A, B], [0, 0]]`` is ``exp(shape @ exponents) @ terms``, flattened."""
    exponents, terms, source = np.zeros((form.lags, 4)), np.zeros((4, form.order + 1, form.order + 1)), form.order
    if form.lags > 1:
        exponents[:2, :2] = [[-1, -1], [0, 1]]
        terms[0, 0, 1], terms[0, 1, source], terms[0, 1, 0], terms[1, 1, 1], source = 1, 1, -1, -2, 0
    if form.lags % 2:
        last = form.lags - 1
        exponents[last, 2], terms[2, last, source], terms[2, last, last], source = -1, 1, -1, last
    if form.integrator:
        terms[3, form.lags, source] = 1
    return exponents, terms.reshape(4, -1)


def pair_of(form: Form, lags: Sequence[float], delay: float, damping: float = 0.7) -> Pair:
    """The pair with these time constants, of which the first two merge at this damping if the form is underdamped."""
    shape = [lags[-1]] if form.lags % 2 else []
    if form.lags > 1:
        time = np.sqrt(lags[0] * lags[1])
        shape = [time, damping if form.underdamped else (lags[0] + lags[1]) / (2 * time), *shape]
    return Pair(form, np.log(shape), delay, np.zeros(1 + form.zero), np.zeros((form.order, 0)))


def _exponential(matrices: Array) -> Array:
    """Of a stack of small matrices, by Taylor's series and squaring. SciPy's takes each matrix on its own."""
    squarings = max(0, math.frexp(np.abs(matrices).sum(axis=-1).max())[1] + 1)
    powers = np.empty((4, *matrices.shape), dtype=matrices.dtype)
    powers[0], powers[1] = np.eye(matrices.shape[-1]), matrices / 2**squarings
    powers[2] = powers[1] @ powers[1]
    powers[3], fourth = powers[2] @ powers[1:3]
    # Paterson and Stockmeyer's scheme: Horner's rule in the fourth power.
    *cubics, total = (_TAYLOR @ powers.reshape(4, -1).view(float)).view(powers.dtype).reshape(powers.shape)
    for cubic in reversed(cubics):
        total = cubic + total @ fourth
    for _ in range(squarings):
        total = total @ total
    return np.asarray(total)
