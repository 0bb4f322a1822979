"""PX4 flight logs (ULog), through pyulog. Each field of each topic is a channel, on the topic's clock."""

import io
from collections.abc import Iterator
from functools import cache

import numpy as np

from rankwise.io.formats.base import Format, Library
from rankwise.io.formats.channels import Channel, channel_table
from rankwise.io.source import Content
from rankwise.io.table import Options, Table
from rankwise.results import Array


class _Stream(io.BytesIO):
    """pyulog steps back over a bad message by its stated length. If less was there, it would go round for ever."""

    _asked = _got = 0

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self._asked, self._got = size or 0, len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_CUR and -offset > self._asked > self._got:
            offset += self._asked - self._got
        return super().seek(offset, whence)


def _read(content: Content, options: Options) -> Table:
    from pyulog import ULog

    log = ULog(_Stream(content.data))
    topics = log.data_list
    fields = [
        (number, field)
        for number, topic in enumerate(topics)
        for field in topic.data
        if field != "timestamp" and "_padding" not in field
    ]

    @cache
    def seconds(number: int) -> Array:
        """Microseconds since boot. A publisher that did not set them leaves zero."""
        stamps = topics[number].data["timestamp"]
        return np.where((stamps > 0) | (np.arange(len(stamps)) == 0) & (stamps[:2].max() < 1e6), stamps / 1e6, np.nan)

    def load(indices: list[int]) -> Iterator[tuple[Array, Array]]:
        return ((seconds(number), topics[number].data[field]) for number, field in map(fields.__getitem__, indices))

    prefixes = [topic.name + f"_{topic.multi_id}" * bool(topic.multi_id) for topic in topics]
    channels = [
        Channel(f"{prefixes[number]}.{field}", "", len(topics[number].data[field]), timed=True)
        for number, field in fields
    ]
    table = channel_table(content, options, channels, load)
    if log.file_corruption:
        table.warnings.append("Parts of the log are damaged, and were skipped.")
    if log.dropouts:
        table.notes.append(f"The logger dropped {sum(each.duration for each in log.dropouts)} ms of data in all.")
    return table


FORMAT = Format(
    "ULog file", lambda content: content.data.startswith(b"ULog\x01\x12\x35"), _read, Library("pyulog", "ulog")
)
