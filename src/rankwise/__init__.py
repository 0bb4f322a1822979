"""The simplest linear model that explains a measurement, a large model or a matrix, and how far to trust it.

Public names load on first use, so that importing the package costs nothing.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from rankwise.errors import ConvergenceWarning, DataWarning, InfeasibleError, InputError, RankwiseError, RankwiseWarning
from rankwise.moved import MovedModules
from rankwise.version import __version__ as __version__

if TYPE_CHECKING:
    from rankwise import norms, operators, sets
    from rankwise.identification.frequency import identify_frequency
    from rankwise.identification.identify import identify, identify_process
    from rankwise.identification.nonlinear.identify import identify_nonlinear
    from rankwise.identification.result.identification import Identification
    from rankwise.identification.result.validation import Validation
    from rankwise.io.models import load, save
    from rankwise.io.read import read
    from rankwise.matrices.approximate import approximate
    from rankwise.matrices.complete import complete
    from rankwise.matrices.covariance import complete_covariance
    from rankwise.matrices.generalized import approximate_generalized
    from rankwise.matrices.nuclear_norm import minimize_nuclear_norm
    from rankwise.matrices.rank import minimize_rank
    from rankwise.realization.denoise import denoise
    from rankwise.realization.realize import realize
    from rankwise.realization.stochastic.covariances import realize_covariances
    from rankwise.realization.trade_off import denoise_path
    from rankwise.reduction.certify import certify_positive
    from rankwise.reduction.controller import reduce_controller
    from rankwise.reduction.reduce import reduce
    from rankwise.report.page import write_report
    from rankwise.report.plot import plot
    from rankwise.synthesis.feedforward import design_feedforward
    from rankwise.synthesis.step_response import design_step_response

sys.meta_path.append(MovedModules())

_SUBPACKAGES = ("estimators", "norms", "operators", "sets")
_HOMES = {
    "realize_covariances": "realization.stochastic.covariances",
    "denoise": "realization.denoise",
    "denoise_path": "realization.trade_off",
    "identify_frequency": "identification.frequency",
    "identify": "identification.identify",
    "identify_nonlinear": "identification.nonlinear.identify",
    "identify_process": "identification.identify",
    "realize": "realization.realize",
    "Identification": "identification.result.identification",
    "Validation": "identification.result.validation",
    "load": "io.models",
    "save": "io.models",
    "read": "io.read",
    "approximate": "matrices.approximate",
    "complete": "matrices.complete",
    "complete_covariance": "matrices.covariance",
    "approximate_generalized": "matrices.generalized",
    "minimize_nuclear_norm": "matrices.nuclear_norm",
    "minimize_rank": "matrices.rank",
    "certify_positive": "reduction.certify",
    "reduce_controller": "reduction.controller",
    "reduce": "reduction.reduce",
    "write_report": "report.page",
    "plot": "report.plot",
    "design_feedforward": "synthesis.feedforward",
    "design_step_response": "synthesis.step_response",
}

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "Identification",
    "InfeasibleError",
    "InputError",
    "RankwiseError",
    "RankwiseWarning",
    "Validation",
    "approximate",
    "approximate_generalized",
    "certify_positive",
    "complete",
    "complete_covariance",
    "denoise",
    "denoise_path",
    "design_feedforward",
    "design_step_response",
    "identify",
    "identify_frequency",
    "identify_nonlinear",
    "identify_process",
    "load",
    "minimize_nuclear_norm",
    "minimize_rank",
    "norms",
    "operators",
    "plot",
    "read",
    "realize",
    "realize_covariances",
    "reduce",
    "reduce_controller",
    "save",
    "sets",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
