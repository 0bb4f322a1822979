"""The one way from a record to a result."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rankwise.identification.assess import assess
from rankwise.identification.assess.held_out import held_out
from rankwise.identification.combine import combine
from rankwise.identification.prepare import prepare
from rankwise.identification.prepare.plan import Request
from rankwise.identification.propose import propose
from rankwise.identification.refine import refine
from rankwise.identification.result.identification import Identification
from rankwise.measurements import Measurements
from rankwise.results import Progress
from rankwise.threads import one_thread


def identified(
    data: Measurements,
    request: Request,
    dt: float,
    continuous: bool = False,
    notes: Sequence[str] = (),
    progress: Progress | None = None,
) -> Identification:
    progress = progress or (lambda stage, done: None)
    # The matrices are small, so threads inside BLAS only get in each other's way, and would change the rounding.
    # Among hundreds of candidates some overflow, and lose by their scores.
    with one_thread(), np.errstate(over="ignore", under="ignore", invalid="ignore", divide="ignore"):
        progress("Preparing the record", 0.0)
        prepared = prepare(data, request)
        progress("Proposing models", 0.1)
        proposed = propose(prepared)
        progress("Combining them", 0.4)
        combined = combine(proposed)
        progress("Refining the best", 0.7)
        refined = refine(combined)
        progress("Assessing it", 0.9)
        rehearse = partial(held_out, data, partial(identified, request=request, dt=dt))
        result = assess(refined, data, dt, continuous, notes, rehearse)
    progress("Done", 1.0)
    return result
