"""The verdict on a model, and the reasons for it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from rankwise.results import Result

Trust = Literal["good", "doubtful", "unusable"]
TRUST: tuple[Trust, ...] = ("good", "doubtful", "unusable")


@dataclass(frozen=True, repr=False)
class Finding(Result):
    """One thing that the record shows about the model.

    Attributes:
        code: A stable name for the kind of finding, such as ``feedback``.
        message: What was found, as a plain sentence.
        remedy: What to do about it.
        trust: The best verdict that this finding leaves. It is ``good`` if the method has dealt with the matter.
    """

    code: str
    message: str
    remedy: str
    trust: Trust

    def __str__(self) -> str:
        return f"{self.message} {self.remedy}".strip()


def verdict(findings: Iterable[Finding]) -> Trust:
    """The worst that any finding says."""
    return TRUST[max((TRUST.index(finding.trust) for finding in findings), default=0)]
