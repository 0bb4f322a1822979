"""From any result to its report."""

from importlib import import_module
from typing import Any

from rankwise.report.content import Report

# The name of a result's class, and the "module:function" of this package that describes it.
# A result that is not listed gets the general report of its fields, its model and its matrix.
_DESCRIBERS = {
    "Approximation": "results.low_rank:describe_approximation",
    "Completion": "results.low_rank:describe_completion",
    "CovarianceCompletion": "results.low_rank:describe_covariance",
    "GeneralizedApproximation": "results.low_rank:describe_generalized",
    "ControllerReduction": "results.reduction:describe_controller",
    "Positivity": "results.reduction:describe_positivity",
    "Reduction": "results.reduction:describe",
    "Identification": "identification:describe",
    "ProcessIdentification": "identification:describe",
    "NonlinearIdentification": "identification.nonlinear:describe",
    "FrequencyFit": "results.frequency:describe",
    "DenoisePath": "results.trade_off:describe",
    "Design": "results.design:describe",
}


def describe(result: Any, **options: Any) -> Report:
    """The report of a result or a model. A ``Report`` passes through, so that a caller can add to one first.

    ``options`` go to the function that describes this kind of result.
    """
    if isinstance(result, Report):
        return result
    module, function = _DESCRIBERS.get(type(result).__name__, "results.general:describe").split(":")
    report: Report = getattr(import_module(f"rankwise.report.{module}"), function)(result, **options)
    return report
