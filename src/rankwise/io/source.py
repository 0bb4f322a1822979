"""The bytes of a file, a stream or standard input, unpacked and within the limits."""

import bz2
import gzip
import io
import lzma
import mmap
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from rankwise.errors import InputError, RankwiseError

# A million samples of 40 channels at full precision take 1 GB as text.
MAX_BYTES = 2**30
# Real measurements pack about 3 to 30 times. Past the first megabytes, a ratio near deflate's own limit of 1032
# marks a file that was made to exhaust memory, and spotting it early saves unpacking a whole gigabyte.
MAX_PACKING_RATIO = 500
_RATIO_APPLIES_FROM = 2**26
# A spreadsheet's own limit.
MAX_COLUMNS = 16_384
# 2 GB as floats.
MAX_CELLS = 250_000_000
_CHUNK = 2**24
_MAPPED_FROM = 2**22
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\x00": lzma.open}
_UNPACKERS |= {b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)}

Text = bytes | mmap.mmap
"""UTF-8 whose lines end in LF, or in CR LF if it is mapped from a file."""

Source = str | os.PathLike[str] | IO[Any]
"""A path, ``"-"`` for standard input, or an open file."""


class Content(NamedTuple):
    """What a source holds, and what to call it in a message."""

    name: str
    data: bytes


def read_bytes(source: Source | Content) -> Content:
    """Everything in ``source``, with gzip, bzip2 or xz packing undone."""
    if isinstance(source, Content):
        return source
    name, data = _raw(source)
    for magic, unpack in _UNPACKERS.items():
        if data.startswith(magic):
            with damage_reported(name, "compressed file"), unpack(io.BytesIO(data)) as stream:
                data = _drain(stream, name, packed=len(data))
    if not data or data.isspace():
        raise InputError(f"{name} is empty; export it again.")
    return Content(name, data)


def map_file(source: Source | Content) -> tuple[str, mmap.mmap] | None:
    """The name and the bytes of a large file, without the copy that reading makes; ``None`` for any other source."""
    if isinstance(source, str | os.PathLike):
        with suppress(OSError, ValueError, RuntimeError):  # read_bytes says what is wrong
            path = Path(source).expanduser()
            if path.is_file() and _MAPPED_FROM <= path.stat().st_size <= MAX_BYTES:
                with path.open("rb") as stream:
                    return os.fspath(source), mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    return None


def _raw(source: Source) -> Content:
    if hasattr(source, "read"):
        name = str(getattr(source, "name", "the stream"))
        return Content(name, _drain(source, name))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The file must be a path or an open file, not a {type(source).__name__}.")
    name = os.fspath(source)
    if name == "-":
        return Content("standard input", _drain(sys.stdin.buffer, "standard input"))
    try:
        path = Path(name).expanduser()
        if path.is_dir():
            raise InputError(f"{name} is a folder; name a file in it.")
        size = path.stat().st_size
        check_size(size, name)
        with path.open("rb") as stream:
            return Content(name, stream.read(size) if size and path.is_file() else _drain(stream, name))
    except FileNotFoundError:
        raise InputError(f"{name} does not exist; check the path.") from None
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} can't be read: {getattr(error, 'strerror', None) or error}.") from None


def _drain(stream: Any, name: str, packed: int | None = None) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
        check_size(size, name, packed)
    return b"".join(chunks)


def check_size(size: int, name: str, packed: int | None = None) -> None:
    """Refuse more than ``MAX_BYTES``, or ``packed`` bytes that unpack to more than any measurement would."""
    if size > MAX_BYTES:
        raise InputError(f"{name} holds more than the limit of {MAX_BYTES / 2**30:g} GB; split it into several files.")
    if packed is not None and size > max(_RATIO_APPLIES_FROM, MAX_PACKING_RATIO * packed):
        raise InputError(
            f"{name} unpacks to over {MAX_PACKING_RATIO} times its size, which is the limit; "
            "if you trust it, unpack it first or save it uncompressed."
        )


def check_shape(rows: int, columns: int, name: str) -> None:
    """Refuse a table with too many columns or cells."""
    if columns > MAX_COLUMNS:
        raise InputError(f"{name} has over {MAX_COLUMNS} columns, which is the limit; put samples in rows.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{name} has over {MAX_CELLS:,} cells, which is the limit; split it into several files.")


def zip_members(content: Content) -> list[str]:
    """The names in a zip archive (a workbook or an npz file), once its unpacked size has passed the limits."""
    with damage_reported(content.name, "zip archive"), zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), content.name, len(content.data))
        return archive.namelist()


def inflate(data: bytes | memoryview, name: str) -> bytes:
    """Undo zlib packing, within the limits."""
    unpacker, chunks, size = zlib.decompressobj(), [], 0
    rest = data
    while rest and not unpacker.eof:
        chunks.append(unpacker.decompress(rest, _CHUNK))
        size, rest = size + len(chunks[-1]), unpacker.unconsumed_tail
        check_size(size, name, len(data))
    return b"".join([*chunks, unpacker.flush()])


@contextmanager
def damage_reported(name: str, kind: str) -> Iterator[None]:
    """Turn whatever another library's parser raises on damaged bytes into one ``InputError``."""
    try:
        yield
    except (RankwiseError, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError:
        raise InputError(f"{name} is a damaged {kind}, or is past the limit on memory; export it again.") from None
    except BaseException as error:  # a panic in a Rust parser is not an Exception
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"{name} is a damaged or cut-off {kind} ({cause}); copy or export it again.") from None
