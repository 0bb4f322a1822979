"""The last stage: a refined model in; the result, with its uncertainty and its verdict, out."""

from collections.abc import Callable, Sequence

import numpy as np

from rankwise.errors import InputError
from rankwise.identification.assess.estimates import Estimates
from rankwise.identification.assess.evidence import Evidence
from rankwise.identification.assess.findings import findings
from rankwise.identification.assess.notes import notes
from rankwise.identification.assess.units import plant_of
from rankwise.identification.combine import Combined
from rankwise.identification.estimation.least_squares import response
from rankwise.identification.estimation.regression import LONGEST_HORIZON
from rankwise.identification.refine import Refined
from rankwise.identification.refine.promotion import states
from rankwise.identification.result.export import Export
from rankwise.identification.result.findings import verdict
from rankwise.identification.result.identification import Candidate, HeldOut, Identification, ProcessIdentification
from rankwise.lti.simulation import powers
from rankwise.measurements import Measurements
from rankwise.results import Array


def assess(
    refined: Refined,
    data: Measurements,
    dt: float,
    continuous: bool,
    earlier_notes: Sequence[str],
    rehearse: Callable[[], HeldOut | None] | None,
) -> Identification:
    """``rehearse`` gives the held-out score when it is first asked for."""
    combined, estimates = refined.combined, Estimates(refined, dt)
    plant, input_offset, output_offset = plant_of(refined.fit, combined.prepared, dt)
    uncertainty = estimates.uncertainty()
    if not all(
        np.isfinite(part).all()
        for part in (*plant.core[:4], plant.noise.gain, *plant.noise.colour[:3], uncertainty.deviations)
    ):
        raise InputError("The model's gains or noise variance overflow in these units; rescale y or u.")
    errors = _expected_errors(refined)
    evidence = Evidence(refined, data, plant, uncertainty, errors[states(refined.fit.model)])
    inputs = data.inputs or tuple(f"e{k + 1}" for k in range(len(data.outputs)))
    export, found = Export(plant, inputs, data.outputs, continuous, estimates.pairs()), findings(evidence)
    said = [*earlier_notes, *notes(evidence)]
    if continuous and not export.pairs and export.dynamics.order > plant.core.order:
        said.append("A negative real pole has no continuous counterpart, and became a pair at the Nyquist frequency.")
    if continuous and plant.delay.any():
        said.append("In the continuous model the dead time is a Padé approximation.")
    rows = (Candidate(n, float(np.sqrt(np.mean(e**2))), e is evidence.error) for n, e in sorted(errors.items()))
    return (ProcessIdentification if combined.prepared.request.process else Identification)(
        trust=verdict(found),
        findings=found,
        warnings=tuple(map(str, found)),
        dt=dt,
        input_offset=input_offset if data.inputs else np.zeros(len(inputs)),
        output_offset=output_offset,
        notes=tuple(said),
        candidates=tuple(rows),
        singular_values=_singular_values(combined),
        _export=export,
        _uncertainty=uncertainty,
        _dead_time=estimates.dead_time(),
        _stabilisation=_stabilisation(combined, dt),
        data=data,
        _rehearse=rehearse,
    )


def _expected_errors(refined: Refined) -> dict[int, Array]:
    """For each order, each output's error on new data relative to its spread. A predictor's is one step ahead."""
    combined, model = refined.combined, refined.fit.model
    record, mean = combined.prepared.whole, combined.average
    own = np.nanmean((record.y - response(model)) ** 2, axis=1)
    if model.signals.assumptions.predictor:
        errors = {states(model): own * (1 + 2 * model.parameters / record.values)}
    else:
        # Decimation takes noise out of the working record, which the errors on the whole one have.
        lost = np.maximum(own - min(combined.reduced, key=lambda each: each.distance).error, 0) * (
            combined.prepared.plan.stride > 1
        )
        dead = int(model.delay.sum())
        errors = {
            each.model.order + dead * bool(each.model.order): each.error + lost for each in combined.reduced[::-1]
        }
        # Cross-validation shows what an estimate with the average's freedom loses. A likelihood fit has its own count.
        optimism = (
            mean.error - mean.noise if refined.averaged else 2 * own * min(model.parameters / mean.independent, 0.5)
        )
        errors[states(model)] = own + optimism
    return {order: np.sqrt(error / (np.nanvar(record.y, axis=1) + 1e-300)) for order, error in errors.items()}


def _singular_values(combined: Combined) -> Array:
    model = max(combined.likely, key=lambda model: model.order)
    a, c, drives = model.sections.A, model.sections.C, model.B[:, : len(combined.prepared.working.u) or None]
    if not len(a):
        return np.zeros(0)
    samples = max(min(combined.prepared.working.longest // 4, 10 * LONGEST_HORIZON), len(a))
    left, right = (
        np.asarray(np.linalg.qr(powers(*pair, samples).reshape(-1, len(a)), mode="r"))
        for pair in ((a, c), (a.T, drives.T))
    )
    return np.asarray(np.linalg.svd(left @ right.T, compute_uv=False))


def _stabilisation(combined: Combined, dt: float) -> Array:
    period, rows = dt * combined.prepared.plan.stride, []
    for model in combined.proposed:
        poles = model.sections.poles
        rows += [
            (model.order, abs(rate) / (2 * np.pi), -rate.real / abs(rate))
            for rate in np.log(poles[poles.imag > 0]) / period
        ]
    return np.reshape(rows, (-1, 3))
