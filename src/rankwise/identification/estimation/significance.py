"""The level of every statistical test in the identification."""

from scipy import special

# A test raises a false alarm this often. A fit makes a few dozen tests, so the level is strict.
LEVEL = 1e-3


def critical(freedom: float, tests: float = 1) -> float:
    """The value that the largest of this many chi-squared statistics passes by chance no more often than ``LEVEL``."""
    return float(special.chdtri(freedom, LEVEL / max(tests, 1)))
