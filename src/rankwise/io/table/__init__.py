"""A table as it stands in a file, and the steps that find one in text or in a sheet.

Text goes ``dialect`` (separator) -> ``layout`` (where the data starts) -> ``header`` -> ``text`` or ``rows`` (values).
"""

from rankwise.io.table.cells import Kind
from rankwise.io.table.columns import Clock, Options, Table
from rankwise.moved import moved_names

__all__ = ["Clock", "Kind", "Options", "Table"]
__getattr__ = moved_names(__name__)
