"""What the caller asks for, and the plan that says how this record differs from others."""

from typing import NamedTuple

from rankwise.identification.estimation.process_pair import Form
from rankwise.identification.estimation.record import Assumptions, Record, Start
from rankwise.identification.prepare.scaling import Scale
from rankwise.results import Array


class Request(NamedTuple):
    """The caller's wishes. ``order`` and ``max_order`` count the states of dead time too.

    With ``process``, only a process model may be the answer, and with ``form``, only one of that form.
    """

    order: int | None = None
    max_order: int | None = None
    delay: tuple[int, ...] | None = None
    stable: bool = True
    process: bool = False
    form: Form | None = None

    def allows(self, states: int) -> bool:
        return states == self.order if self.order is not None else states <= (self.max_order or states)


class Onset(NamedTuple):
    """A first guess at when one output starts to answer one input, and at how slowly, in working samples."""

    delay: int
    time_constant: float


class Plan(NamedTuple):
    """How the later stages treat the record. Every record takes the same route, and only this differs.

    Attributes:
        stride: The samples of the whole record in each working sample.
        lead: The part of each input's dead time, in the whole record's samples, that the working one lacks.
        assumptions: Those that candidates start from, with the rest of the dead time in working samples.
        starts: The ways of starting that the record leaves open.
        onsets: For each output and input, where a process model starts. It is empty if none is to be tried.
        orders: The orders that candidates are proposed at.
        feedback: Whether the inputs react to the outputs' noise.
        feedthrough: Whether a prediction-error fit may have one. It would take a controller's for the plant's.
        unexcited: Whether the inputs are those of a controller with integral action at a constant setpoint.
        invertible: Whether an exact law ties the inputs to the outputs, which may be a controller's.
        predictors: Whether the plant may be unstable, so that models in innovation form are tried.
    """

    stride: int
    lead: tuple[int, ...]
    assumptions: Assumptions
    starts: tuple[Start, ...]
    onsets: tuple[tuple[Onset, ...], ...]
    orders: tuple[int, ...]
    feedback: bool
    feedthrough: bool
    unexcited: bool
    invertible: bool
    predictors: bool


class Prepared(NamedTuple):
    """The result of the first stage. Only the channels that vary are in the records.

    Attributes:
        whole: Every sample, without the outliers.
        working: The record that is searched: ``whole``, or a part of it, at the working rate.
        guide: The working record with its gaps filled, for the methods that can't skip them.
        setpoint: Those of the loop's references that move, scaled, or ``None`` if none was given.
        outliers: The number of output values that were set aside.
        stale: The number that only repeat an earlier measurement, and were set aside too.
    """

    request: Request
    plan: Plan
    whole: Record
    working: Record
    guide: Record
    setpoint: Array | None
    y_scale: Scale
    u_scale: Scale
    outliers: int
    stale: int
