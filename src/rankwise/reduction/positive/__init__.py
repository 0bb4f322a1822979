"""Reduction that keeps positivity, or an invariant cone."""
