"""Reduction of a controller within its loop."""

from rankwise.reduction.controller.search import ControllerReduction, reduce_controller

__all__ = ["ControllerReduction", "reduce_controller"]
