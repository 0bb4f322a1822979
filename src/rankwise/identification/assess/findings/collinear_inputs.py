"""Inputs that move together, so that only their joint effect is known; and outputs that are copies."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.assess.evidence import Evidence
from rankwise.identification.result.findings import Finding
from rankwise.results import Array


def find(evidence: Evidence) -> Iterator[Finding]:
    record, prepared, data = evidence.record, evidence.prepared, evidence.data
    copies = list(_copies(record.u, np.array(data.inputs)[prepared.u_scale.vary]))
    for later, first in copies:
        message = f"Input '{later}' duplicates '{first}', so they are collinear and their gains can't be told apart."
        yield Finding("collinear_inputs", message, "Move them separately, or leave one out.", "unusable")
    if evidence.collinear.any() and not copies:
        names = evidence.inputs(evidence.collinear)
        message = f"The inputs {names} are collinear: they move together, so only their joint effect is sure."
        trust = evidence.trust_for(evidence.vagueness[evidence.collinear].max())
        yield Finding("collinear_inputs", message, "Move them separately.", "doubtful" if trust == "good" else trust)
    for later, first in _copies(np.nan_to_num(record.y), np.array(data.outputs)[prepared.y_scale.vary]):
        message = f"Output '{later}' duplicates '{first}', so it adds no evidence."
        yield Finding("duplicate_outputs", message, "Check the columns, or leave one out.", "good")


def _copies(rows: Array, names: Array) -> Iterator[tuple[str, str]]:
    products = np.abs(rows @ rows.T)
    same = products >= (1 - 1e-10) * np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    firsts = np.argmax(same, axis=0) if len(rows) else ()
    return ((str(names[later]), str(names[first])) for later, first in enumerate(firsts) if first != later)
