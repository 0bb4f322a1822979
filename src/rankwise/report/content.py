"""What a report is made of. A result type contributes one function, ``describe(result) -> Report``.

Every string is plain text: the page, the figures and the terminal each escape it in their own way.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rankwise.identification.result.findings import Finding, Trust

Grade = Literal["good", "fair", "poor"]


@dataclass(frozen=True)
class Chart:
    """A figure. ``draw`` fills an empty Matplotlib figure, and may be called more than once.

    ``name`` picks it in ``rw.plot(only=...)``. ``height`` is in inches; a ``wide`` chart spans the page, and the
    others stand two abreast.
    """

    name: str
    caption: str
    draw: Callable[["Figure"], None]
    height: float = 3.2
    wide: bool = False


@dataclass(frozen=True)
class Listing:
    """A table. Floats are shown to four digits; the row with the index ``marked`` stands out.

    It spans the page if it is ``wide`` or has many columns.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    marked: int | None = None
    wide: bool = False


@dataclass(frozen=True)
class Snippet:
    """Lines to paste into a program."""

    title: str
    code: str


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it, in order. A string is a paragraph."""

    title: str
    parts: Sequence[str | Chart | Listing | Snippet]


@dataclass(frozen=True)
class Report:
    """A verdict in plain words, the few ``facts`` (label and value) behind it, and the evidence.

    A result that has ``trust`` and ``findings`` leads with them, and its ``warnings`` are then only the other doubts.
    """

    title: str
    verdict: str
    grade: Grade | None = None
    facts: Sequence[tuple[str, Any]] = ()
    warnings: Sequence[str] = ()
    sections: Sequence[Section] = ()
    trust: "Trust | None" = None
    findings: Sequence["Finding"] = ()

    @property
    def charts(self) -> list[Chart]:
        return [part for section in self.sections for part in section.parts if isinstance(part, Chart)]


def shown(value: Any) -> str:
    """A cell or a fact as text."""
    if value is None or value != value:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float | complex):
        return f"{value:.0f}" if isinstance(value, float) and 1e4 <= abs(value) < 1e6 else f"{value + 0:.4g}"
    return str(value)


def printable(text: str) -> str:
    """``text`` with control characters spelled out, so that a name can't steer a terminal or break a page."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in text)


def counted(count: int, noun: str) -> str:
    """``1 state``, ``2 states``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
