"""A linear model with a few static curves, fitted by simulation error."""
