"""Stochastic realisation: the process behind a sequence of covariances."""
