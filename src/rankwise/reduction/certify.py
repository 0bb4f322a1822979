"""``rankwise.certify_positive``: does every nonnegative input give a nonnegative output?

The question is NP-hard in general, so there are three answers, and each of the first two comes with its evidence.
"""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.linalg

from rankwise.errors import InputError
from rankwise.lti.decomposition.balancing import balance
from rankwise.lti.decomposition.minimal import connected_part, damp, drift, minimal, safe_rate
from rankwise.lti.scaling import equilibrate
from rankwise.lti.system import System, as_system, to_control
from rankwise.norms.scaling import binary_unit
from rankwise.reduction.descriptor import without_mass
from rankwise.reduction.failure import numerical_failures
from rankwise.reduction.positivity.cones import Cone, dominant_cone, dominant_rates, fitted_cone
from rankwise.reduction.positivity.impulse import Witness, confirm, find_negative, level
from rankwise.reduction.positivity.realizations import is_positive, positive_realization
from rankwise.results import Array, Result

# The search is dense, and takes about a minute at this order. A larger model is judged by its signs alone.
LARGEST_SEARCHED = 1500
# The semidefinite programme costs the sixth power of the order: seconds, here.
LARGEST_FITTED = 30
# A pole or residue is held against a model only if it is clear by this share; multiple poles never are.
_CLEAR = 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class Proof(Result):
    """Why one channel, an (output, input) pair, or all of them if that is None, has a nonnegative response.

    Without ``Q``, ``realization`` has the signs of a positive system. With it, the states of ``realization`` lie in
    the cone ``x' Q x <= 0, axis' x >= 0`` from time ``start`` on, and the outputs are nonnegative there. The cone is
    invariant as ``A' Q + Q A < 2 rate Q``, or ``A' Q A < rate^2 Q``. Before ``start`` the response is bounded directly.
    """

    channel: tuple[int, int] | None
    realization: Any
    Q: Array | None = None
    axis: Array | None = None
    rate: float | None = None
    start: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Positivity(Result):
    """``verdict`` is "proved", "refuted" or "undecided", and ``reason`` says why.

    If proved, ``proofs`` cover every channel. If refuted, the impulse response of ``channel``, an (output, input)
    pair counted from 0, has the negative ``value`` at ``time``; those two are None where only a necessary condition
    is known to fail. In discrete time ``value`` is the response to a pulse of height 1.
    """

    verdict: Literal["proved", "refuted", "undecided"]
    reason: str
    time: float | None = None
    channel: tuple[int, int] | None = None
    value: float | None = None
    proofs: tuple[Proof, ...] = field(default=(), repr=False)


class _Part(NamedTuple):
    """Some channels of a model, scaled: their response is ``outputs * h(speed t) * inputs``."""

    system: System
    outputs: Array
    inputs: Array
    speed: float
    channel: tuple[int, int] | None


@numerical_failures("model")
def certify_positive(model: Any) -> Positivity:
    """Decide whether a model, stable or not, is externally positive: whether its impulse response is nonnegative.

    ``model`` is a python-control or ``scipy.signal`` system, or ``(A, B, C, D[, dt])``. The answer holds to within
    rounding: a dip below zero of less than about 1e-10 of the response's peak may pass for zero.
    """
    return certify(as_system(model, sparse_ok=True))


def certify(system: System) -> Positivity:
    """``certify_positive`` for a checked system."""
    if is_positive(system):
        realization = to_control(system) if isinstance(system.A, np.ndarray) else tuple(system)
        return Positivity(
            "proved",
            "The model's own matrices have the signs of a positive system.",
            proofs=(Proof(None, realization),),
        )
    if system.order > LARGEST_SEARCHED and system.D.min() >= 0:
        reason = f"The matrices lack the signs of a positive system, and {system.order} states are too many to search."
        return Positivity("undecided", reason)
    if refutation := refute(system):
        return refutation
    system = without_mass(system, None)
    found = [_decide(_part(system, None))]
    if found[0] is None and system.D.size > 1:
        found = []
        for output, source in np.ndindex(system.D.shape):
            part = _part(system, (output, source))
            found.append(_search(part, 0.0) or _decide(part))
            if isinstance(found[-1], Positivity):
                break
    if isinstance(found[-1], Positivity):
        return found[-1]
    proofs = tuple(proof for proof in found if isinstance(proof, Proof))
    if len(proofs) < len(found):
        return Positivity("undecided", "No negative value was found, but neither a positive realisation nor a cone.")
    kinds = {"a positive realisation" if proof.Q is None else "an invariant ellipsoidal cone" for proof in proofs}
    subject = "The model" if len(proofs) == 1 else "Each channel"
    return Positivity("proved", f"{subject} has {' or '.join(sorted(kinds))}.", proofs=proofs)


def refute(system: System, *, depth: float = 0.0) -> Positivity | None:
    """A negative feedthrough, or a negative sample of the response below ``-depth`` times its peak."""
    if system.D.min() < 0:
        output, source = map(int, np.unravel_index(system.D.argmin(), system.D.shape))
        reason = f"The feedthrough D from input {source + 1} to output {output + 1} is negative."
        return Positivity("refuted", reason, 0.0, (output, source), float(system.D.min()))
    return _search(_part(without_mass(system, None), None), depth)


def _part(system: System, channel: tuple[int, int] | None) -> _Part:
    if channel:
        rows, columns = [channel[0]], [channel[1]]
        system = system._replace(B=system.B[:, columns], C=system.C[rows], D=system.D[rows][:, columns])
    a, b, c, d, dt = equilibrate(connected_part(system))
    outputs, inputs = np.array([binary_unit(row) for row in c]), np.array([binary_unit(column) for column in b.T])
    speed = 1.0 if dt else binary_unit(a)
    return _Part(System(a / speed, b / inputs, c / outputs[:, None], d, dt), outputs, inputs, speed, channel)


def _search(part: _Part, depth: float) -> Positivity | None:
    witness = find_negative(part.system, depth=depth) if part.system.order else None
    return _refuted(part, witness) if witness else None


def _refuted(part: _Part, witness: Witness) -> Positivity:
    dt = part.system.dt
    time = (witness.time + 1) * dt if dt else witness.time / part.speed
    value = witness.value * float(part.outputs[witness.channel[0]]) * float(part.inputs[witness.channel[1]])
    output, source = channel = part.channel or witness.channel
    amount = f"{value:.3g}" if 0 < abs(value) < np.inf else "negative"
    reason = f"The impulse response from input {source + 1} to output {output + 1} is {amount} at time {time:.6g}."
    return Positivity("refuted", reason, float(time), channel, value)


def _decide(part: _Part) -> Proof | Positivity | None:
    """``_examine``, where a computation that rounding defeats decides nothing."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return _examine(part)
    except (FloatingPointError, np.linalg.LinAlgError, InputError):
        return None


def _examine(part: _Part) -> Proof | Positivity | None:
    """A proof, a refutation or neither: from the states as they are, and then from a minimal realisation."""
    system = part.system
    if is_positive(system):
        return _proof(part, system, None)
    for is_minimal in (False, True):
        if is_minimal:
            system = minimal(system)
            if failure := _failed_condition(system, part.system):
                return Positivity("refuted", f"A necessary condition fails: {failure}.", channel=part.channel)
            if realization := positive_realization(system):
                return _proof(part, realization[0], None)
        cone, enclosure = dominant_cone(system)
        if cone and enclosure.holds:
            return _proof(part, system, cone)
        if cone and enclosure.time is not None:
            witness = confirm(*level(part.system)[:2], enclosure.time)
            if witness:
                return _refuted(part, witness)
    # Balancing scatters a multiple pole further than the given states do, as for a chain of equal lags.
    if part.system.order <= LARGEST_FITTED and (realization := positive_realization(part.system)):
        return _proof(part, realization[0], None)
    return _fitted_proof(part, system) if enclosure.time is None else None


def _fitted_proof(part: _Part, system: System) -> Proof | None:
    """Where the time before the simple cone is too long to check, a fitted cone may hold from the start."""
    if system.order > LARGEST_FITTED or (rates := dominant_rates(system)) is None:
        return None
    rate, middle = safe_rate(system), sum(rates) / 2
    balanced = balance(damp(system, rate))
    cone = fitted_cone(balanced, middle / rate if system.dt else middle - rate)
    undamped = damp(balanced.system, 1 / rate if system.dt else -rate)
    return _proof(part, undamped, cone._replace(rate=middle)) if cone else None


def _proof(part: _Part, system: System, cone: Cone | None) -> Proof:
    a, b, c, d, dt = system
    realization = to_control(System(a * part.speed, b * part.inputs, c * part.outputs[:, None], d, dt))
    if cone is None:
        return Proof(part.channel, realization)
    start = (cone.start + 1) * dt if dt else cone.start / part.speed
    return Proof(part.channel, realization, cone.Q, cone.axis, cone.rate * part.speed, float(start))


def _failed_condition(system: System, given: System) -> str | None:
    """What a minimal system clearly lacks that every externally positive one has. ``given`` is its source."""
    if not system.order:
        return None
    poles, left, right = scipy.linalg.eig(system.A, left=True)
    rates, margin = np.abs(poles) if system.dt else poles.real, _CLEAR * np.abs(system.A).max()
    slowest = np.flatnonzero(rates > rates.max() - margin)
    overlaps = (left.conj() * right).sum(axis=0)[slowest]
    # Balancing can make the fragments of a multiple pole look distinct, so firmness is tested in the given states.
    if np.abs(overlaps).min() ** 2 > _CLEAR and drift(given, poles[slowest[0]]) < _CLEAR * margin:
        residues = np.einsum("ik,kj->kij", system.C @ right[:, slowest], left[:, slowest].conj().T @ system.B)
        residues = residues / overlaps[:, None, None] / (np.linalg.norm(system.C) * np.linalg.norm(system.B))
        if np.abs(residues).max() > _CLEAR and np.abs(poles[slowest] - rates.max()).min() > 2 * margin:
            return "the slowest poles oscillate, so the response changes sign for ever"
        if len(slowest) == 1 and residues.real.min() < -_CLEAR:
            return "the slowest pole has a negative residue, so the response ends below zero"
    # Balanced truncation of a positive system to order 1 is positive (Grussler and Damm 2012, theorem 1).
    balanced, values = balance(damp(system, safe_rate(system)))
    first = np.outer(balanced.C[:, 0], balanced.B[0])
    if values[1:].max(initial=0.0) < 0.99 * values[0] and first.min() < -_CLEAR * np.abs(first).max():
        return "its balanced truncation to order 1 is not positive"
    return None
