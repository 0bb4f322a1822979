"""The released path of ``Intersection``, which pickled estimators name."""

from rankwise.sets.base import Intersection

__all__ = ["Intersection"]
