"""Each pair of an input and an output by itself: as a process model, or as a transfer function of least order."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rankwise.identification.result.uncertainty import Estimate
from rankwise.lti.system import System
from rankwise.results import Array, Result

# A zero cancels a pole when that changes the response by less than this share at every frequency.
CANCELS = 1e-4


class Factors(NamedTuple):
    """``gain prod(x - zero) / prod(x - pole)``, where ``x`` is ``s`` or ``z``."""

    zeros: Array
    poles: Array
    gain: float

    @property
    def polynomials(self) -> tuple[Array, Array]:
        return self.gain * np.atleast_1d(np.poly(self.zeros).real), np.atleast_1d(np.poly(self.poles).real)


@dataclass(frozen=True, eq=False, repr=False)
class ProcessModel(Result):
    """``gain (1 + lead s) exp(-dead_time s) / ((1 + T1 s) (1 + T2 s) ...)``, over ``s`` if it integrates.

    Every number is an ``Estimate``, and times are in the unit of ``dt``. ``str`` gives the formula.

    Attributes:
        form: The form's name, as in MATLAB's ``procest``: ``P`` and the number of lags, then ``I`` for an integrator,
            ``D`` for dead time, ``Z`` for a zero and ``U`` for an underdamped pair.
        gain: The steady change of the output for a unit change of the input; with an integrator, of its slope.
        time_constants: The lags, longest first. An underdamped pair is ``1 + 2 damping T s + T^2 s^2``, and comes first
            with its ``T`` twice.
        dead_time: It need not be a whole number of samples.
        lead: The zero's time constant, which is negative for an inverse response; or ``None``.
        damping: The damping ratio of an underdamped pair, or ``None``.
    """

    form: str
    gain: Estimate
    time_constants: Estimate
    dead_time: Estimate
    lead: Estimate | None = None
    damping: Estimate | None = None

    def __str__(self) -> str:
        return formula(factors_of(self), float(self.dead_time.value))


def factors_of(pair: ProcessModel) -> Factors:
    lags, lead = pair.time_constants.value, 0.0 if pair.lead is None else float(pair.lead.value)
    poles = (-1 / lags).astype(complex)
    if pair.damping is not None:
        poles[:2] *= np.exp([1j, -1j] * np.arccos(np.minimum(pair.damping.value, 1.0))[None])
    zeros = np.array([-1 / lead] if lead else [], dtype=complex)
    return Factors(
        zeros, np.append(poles, [0.0] * ("I" in pair.form)), float(pair.gain.value * (lead or 1) / lags.prod())
    )


def least_factors(system: System, output: int, channel: int, period: float) -> Factors:
    """One pair, without the poles that a zero cancels. ``period`` is the record's, also for a continuous system."""
    b, c, d = system.B[:, [channel]], system.C[[output]], float(system.D[output, channel])
    a = system.A if system.dt else system.A * period
    size = np.linalg.norm(b) * np.linalg.norm(c)
    if not size:
        return Factors(np.zeros(0), np.zeros(0), d)
    size *= 1 if system.dt else period
    pencil = np.block([[a, b / np.linalg.norm(b)], [c / np.linalg.norm(c), d / size]])
    alpha, beta = linalg.eigvals(
        pencil, np.diag(np.arange(len(pencil)) < len(a)).astype(float), homogeneous_eigvals=True
    )
    finite = np.abs(beta) > 1e-8 * np.abs(alpha)
    zeros, poles, edge = list(alpha[finite] / beta[finite]), list(np.linalg.eigvals(a)), 1.0 * bool(system.dt)
    for pole in poles.copy():
        gaps = np.abs(np.array(zeros) - pole)
        if gaps.size and gaps.min() <= CANCELS * abs(edge - (abs(pole) if system.dt else pole.real)) + 1e-9:
            del zeros[int(np.argmin(gaps))]
            poles.remove(pole)
    point = edge + 0.37 + 0.61j
    value = d + size * (pencil[-1, :-1] @ np.linalg.solve(point * np.eye(len(a)) - a, pencil[:-1, -1]))
    gain = (value * np.prod(point - np.array(poles)) / np.prod(point - np.array(zeros))).real
    unit = 1.0 if system.dt else period
    return Factors(np.array(zeros) / unit, np.array(poles) / unit, float(gain / unit ** (len(poles) - len(zeros))))


def formula(factors: Factors, dead_time: float) -> str:
    """Continuous factors as a person would write them, such as ``2.1 e^(-14 s) / ((62 s + 1)(9 s + 1))``."""

    def number(value: float) -> str:
        return f"{float(f'{value:.3g}'):g}"

    def terms(roots: Array) -> list[str]:
        origin = int(np.sum(roots == 0))
        found = [f"s^{origin}" if origin > 1 else "s"] * (origin > 0)
        for time in sorted(-1 / roots[(roots != 0) & (roots.imag >= 0)], key=lambda time: -abs(time)):
            square = f"{number(abs(time) ** 2)} s^2 + " * bool(time.imag)
            found.append(f"({square}{number(time.real * (2 if time.imag else 1))} s + 1)".replace("+ -", "- "))
        return found

    zeros, poles = (np.asarray(roots, dtype=complex) for roots in factors[:2])
    gain = factors.gain * (np.prod(-zeros[zeros != 0]) / np.prod(-poles[poles != 0])).real
    above = [number(gain), "".join(terms(zeros)), f"e^(-{number(dead_time)} s)" * (dead_time > 0)]
    below = terms(poles)
    text = " ".join(filter(None, above))
    return text if not below else f"{text} / {below[0]}" if len(below) == 1 else f"{text} / ({''.join(below)})"
