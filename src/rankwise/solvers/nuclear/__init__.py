"""The least nuclear norm: the problem, its stopping test, and the choice among the methods below."""
