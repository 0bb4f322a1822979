"""Apache Parquet, through pyarrow."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rankwise.io.formats.base import Format, Library
from rankwise.io.formats.channels import Channel, channel_table
from rankwise.io.source import Content, check_size
from rankwise.io.table import Kind, Options, Table
from rankwise.io.table.names import is_time_name
from rankwise.results import Array


def _read(content: Content, options: Options) -> Table:
    import pyarrow as pa
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content.data), pre_buffer=False)
    schema, about = file.schema_arrow, file.metadata
    blocks = [about.row_group(number) for number in range(about.num_row_groups)]
    rows = max(about.num_rows, sum(block.num_rows for block in blocks))
    # pandas stores its index as the last columns, or as three numbers if it is a range.
    stored = (schema.pandas_metadata or {}).get("index_columns", [])
    ranges = [index for index in stored if isinstance(index, dict) and is_time_name(str(index["name"]))]
    types = {
        each.get("field_name"): str(each["numpy_type"]) for each in (schema.pandas_metadata or {}).get("columns", [])
    }
    zones: dict[int, float] = {}

    def load(indices: list[int]) -> Iterator[tuple[None, Array]]:
        names = {schema[index].name for index in indices if index < len(schema)}
        chunks = (block.column(number) for block in blocks for number in range(block.num_columns))
        unpacked = sum(chunk.total_uncompressed_size for chunk in chunks if chunk.path_in_schema in names)
        check_size(unpacked, content.name, len(content.data))
        for index in indices:
            if index >= len(schema):
                span = ranges[index - len(schema)]
                yield None, span["start"] + span["step"] * np.arange(rows)
                continue
            twins = schema.get_all_field_indices(schema[index].name)
            column = file.read([schema[index].name], use_threads=False).column(twins.index(index))
            if getattr(column.type, "tz", None):
                zones[index] = _east(column)
            kind = types.get(schema[index].name, "")
            yield None, _period_starts(_values(column), kind) if kind.startswith("period[") else _values(column)

    channels = [
        Channel(
            "index" if field.name.startswith("__index_level_") else field.name,
            (field.metadata or {}).get(b"unit", b"").decode(errors="replace"),
            rows,
            essential=not (pa.types.is_floating(field.type) or pa.types.is_integer(field.type)) or field.name in stored,
        )
        for field in schema
    ]
    channels += [Channel(str(span["name"]), "", rows) for span in ranges]
    table = channel_table(content, options, channels, load)
    dated = (index for index, field in enumerate(schema) if field.name in stored and table.kinds[index] is Kind.STAMP)
    table.time, table.zones = next(dated, table.time), zones
    return table


def _values(column: Any) -> Array:
    """Nulls become NaN, NaT or ``None``. Times with a zone are in UTC."""
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_nested(column.type):
        return np.zeros((len(column), 0))
    if pa.types.is_decimal(column.type) or pa.types.is_boolean(column.type) or pa.types.is_null(column.type):
        column = column.cast(pa.float64())
    return np.asarray(column.to_numpy())


def _period_starts(ordinals: Array, kind: str) -> Array:
    """pandas stores a period as its number since 1970, and a missing one as null."""
    starts = np.full(len(ordinals), "NaT", "datetime64[ns]")
    known = ~np.isnan(ordinals)
    starts[known] = pd.arrays.PeriodArray(ordinals[known].astype("int64"), dtype=kind).to_timestamp()
    return starts


def _east(column: Any) -> float:
    """The zone's seconds east of UTC, or NaN if that changes."""
    from pyarrow import compute

    local, utc = compute.local_timestamp(column).to_numpy(), column.to_numpy()
    offsets = np.unique((local - utc)[~np.isnat(utc)] / np.timedelta64(1, "s"))
    return float(offsets[0]) if len(offsets) == 1 else np.nan


def _recognises(content: Content) -> bool:
    # The first page starts with the byte 0x15, which no name in a text file's header does.
    return content.data.startswith(b"PAR1") and (content.data.endswith(b"PAR1") or content.data[4:5] == b"\x15")


FORMAT = Format("Parquet file", _recognises, _read, Library("pyarrow.parquet", "parquet"))
