"""What a file format is."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple

from rankwise.io.source import Content
from rankwise.io.table import Options, Table


class Library(NamedTuple):
    """A package that the plain install lacks: the ``module`` to import, and the ``extra`` of rankwise that has it."""

    module: str
    extra: str

    @property
    def installed(self) -> bool:
        return find_spec(self.module.partition(".")[0]) is not None


class Format(NamedTuple):
    """A test on a file's bytes, and the way from them to a table.

    ``name`` completes "a damaged ...". A format with a ``library`` is read in another process, within limits on memory
    and time, so its ``read`` is a function of a module and its table can be pickled.
    """

    name: str
    recognises: Callable[[Content], bool]
    read: Callable[[Content, Options], Table]
    library: Library | None = None
