"""The second stage: a prepared record in, candidate models out. Each proposer is one file."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import NamedTuple, Protocol

from rankwise.identification.estimation.least_squares import Simulator
from rankwise.identification.prepare.plan import Prepared


class Proposer(Protocol):
    """Gives models of ``prepared.working``, or none if the method does not suit the plan.

    Of a ``StateSpace``, only the poles and the output directions count: the next stage fits and cross-validates the
    rest. Any other model joins the average as it is.
    """

    def __call__(self, prepared: Prepared) -> Iterable[Simulator]: ...


def _proposer(module: str) -> Proposer:
    proposer: Proposer = import_module(f"{__name__}.{module}").propose
    return proposer


PROPOSERS: dict[str, Proposer] = {
    "nuclear path": _proposer("nuclear_path"),
    "CVA": _proposer("cva"),
    "MOESP": _proposer("moesp"),
    "PBSID": _proposer("pbsid"),
    "ARX": _proposer("arx"),
    "kernel": _proposer("kernel"),
    "process": _proposer("process"),
}


class Proposed(NamedTuple):
    """The candidates, under the name of their proposer."""

    prepared: Prepared
    candidates: Mapping[str, list[Simulator]]


def propose(prepared: Prepared) -> Proposed:
    return Proposed(prepared, {name: list(proposer(prepared)) for name, proposer in PROPOSERS.items()})
