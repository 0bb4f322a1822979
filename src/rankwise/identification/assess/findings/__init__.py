"""The reasons to trust or to doubt a model. Each file looks for one kind."""

from collections.abc import Callable, Iterable

from rankwise.identification.assess.evidence import Evidence
from rankwise.identification.assess.findings import (
    collinear_inputs,
    drift,
    feedback,
    no_effect,
    nonlinear,
    poor_fit,
    too_short,
    unstable,
    weak_excitation,
)
from rankwise.identification.result.findings import TRUST, Finding

FINDERS: tuple[Callable[[Evidence], Iterable[Finding]], ...] = (
    unstable.find,
    feedback.find,
    no_effect.find,
    collinear_inputs.find,
    too_short.find,
    weak_excitation.find,
    nonlinear.find,
    poor_fit.find,
    drift.find,
)


def findings(evidence: Evidence) -> tuple[Finding, ...]:
    """The gravest first."""
    found = [finding for find in FINDERS for finding in find(evidence)]
    return tuple(sorted(found, key=lambda finding: -TRUST.index(finding.trust)))
