"""Convex sets of matrices, given by their projections."""

from rankwise.sets.affine import Affine
from rankwise.sets.base import ConvexSet, Custom, Intersection
from rankwise.sets.entrywise import Box, Hankel, KnownEntries, Nonnegative, Symmetric, Toeplitz
from rankwise.sets.spectral import NormBall, PositiveSemidefinite

__all__ = [
    "Affine",
    "Box",
    "ConvexSet",
    "Custom",
    "Hankel",
    "Intersection",
    "KnownEntries",
    "Nonnegative",
    "NormBall",
    "PositiveSemidefinite",
    "Symmetric",
    "Toeplitz",
]
