"""The options of ``reduce``, checked singly and against each other."""

from typing import Any, NamedTuple

from rankwise.checks import as_choice, as_flag, as_integer, as_number
from rankwise.errors import InputError
from rankwise.reduction import choice
from rankwise.reduction.positive import search

_KEEPS = {**search.METHODS, "cone": ("cone_balanced",)}


class Request(NamedTuple):
    order: int | None
    tol: float | None
    match_dc: bool
    keep: str | None
    method: str
    max_iterations: int


def as_request(raw: Request, cone: Any, band: Any) -> Request:
    """Check what the caller passed. ``cone`` and ``band`` are checked later, against the model."""
    order, tol, match_dc, keep, method, max_iterations = raw
    keep = ("cone" if cone is not None else None) if keep is None else as_choice(keep, "keep", _KEEPS)
    as_choice(method, f"method, with keep={keep!r},", ("auto", *(_KEEPS[keep] if keep else choice.METHODS)))
    match_dc = as_flag(match_dc, "match_dc")
    for clash, names in [
        (order is not None and tol is not None, "order and tol"),
        (cone is not None and keep != "cone", f"cone and keep={keep!r}"),
        (match_dc and keep == "cone", "match_dc and a cone"),
        (match_dc and method == "irka", "match_dc and method='irka'"),
        (band is not None and keep, f"band and keep={keep!r}"),
        (band is not None and method == "irka", "band and method='irka'"),
    ]:
        if clash:
            raise InputError(f"{names} were both given, and can't be combined; pass one of them.")
    return Request(
        None if order is None else as_integer(order, "order"),
        None if tol is None else as_number(tol, "tol", above=0),
        match_dc,
        keep,
        method,
        as_integer(max_iterations, "max_iterations", least=1),
    )
