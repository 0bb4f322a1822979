"""The reasons to trust or to doubt a model. Each file looks for one kind."""

from collections.abc import Callable, Iterable
from importlib import import_module

from rankwise.identification.assess.evidence import Evidence
from rankwise.identification.result.findings import TRUST, Finding

_MODULES = (
    "padding",
    "unstable",
    "feedback",
    "no_effect",
    "collinear_inputs",
    "too_short",
    "weak_excitation",
    "nonlinear",
    "poor_fit",
    "drift",
)
FINDERS: tuple[Callable[[Evidence], Iterable[Finding]], ...] = tuple(
    import_module(f"{__name__}.{module}").find for module in _MODULES
)


def findings(evidence: Evidence) -> tuple[Finding, ...]:
    """The gravest first."""
    found = [finding for find in FINDERS for finding in find(evidence)]
    return tuple(sorted(found, key=lambda finding: -TRUST.index(finding.trust)))
