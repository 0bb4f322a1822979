"""One matrix in the Matrix Market exchange format."""

import io
import re
from typing import Any

import numpy as np

from rankwise.checks import require_memory
from rankwise.errors import InputError
from rankwise.io.encoding import to_utf8
from rankwise.io.source import Content, damage_reported

_BANNER = re.compile(rb"[\s\xef\xbb\xbf\xff\xfe]*%+matrixmarket", re.IGNORECASE)
_NUMBER = rb"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)"
# For each kind of entry, what follows its indices.
_VALUES = {
    b"real": _NUMBER,
    b"double": _NUMBER,
    b"integer": rb"[-+]?\d+",
    b"complex": _NUMBER + b" " + _NUMBER,
    b"pattern": b"",
}


def is_matrix_market(content: Content) -> bool:
    return bool(_BANNER.match(content.data[:200].replace(b"\0", b"")))


def read_matrix_market(content: Content) -> Any:
    """A dense array, or for the coordinate layout a sparse matrix."""
    from scipy.io import mmread

    lines = [b" ".join(line.split()) for line in to_utf8(content)[0].lower().splitlines()]
    words = next(filter(None, lines), b"").split()
    if len(words) != 5 or words[2] not in (b"coordinate", b"array") or words[3] not in _VALUES:
        raise InputError(
            f"{content.name} has no Matrix Market header; start it with a line such as "
            "'%%MatrixMarket matrix coordinate real general'."
        )
    sparse = words[2] == b"coordinate"
    # Fortran writes exponents with a D.
    body = [(n, line.replace(b"d", b"e")) for n, line in enumerate(lines, 1) if line and not line.startswith(b"%")]
    size = re.compile(rb"\d{1,18} \d{1,18}" + rb" \d{1,18}" * sparse)
    entry = re.compile((rb"\d+ \d+ " * sparse + _VALUES[words[3]]).strip())
    # SciPy's parser reads "1,5" as 1 and ignores what trails an entry, so each line is checked first.
    for count, (number, line) in enumerate(body or [(len(lines), b"")]):
        if not (entry if count else size).fullmatch(line):
            raise InputError(
                f"{content.name}, line {number}: {lines[number - 1][:40].decode(errors='replace')!r} is not a Matrix "
                f"Market {'entry' if count else 'size'}; separate numbers by spaces, and use '.' as the decimal mark."
            )
    rows, columns, *stated = map(int, body[0][1].split())
    promised = stated[0] if sparse else rows * columns
    if words[4] != b"general" and not sparse:
        promised = rows * (rows + (-1 if words[4] == b"skew-symmetric" else 1)) // 2
    if promised != len(body) - 1:
        raise InputError(f"{content.name} promises {promised} entries but holds {len(body) - 1}; export it again.")
    if words[4] != b"general" and rows != columns:
        raise InputError(f"{content.name} is marked as symmetric but is {rows} by {columns}; mark it as general.")
    require_memory(64.0 * max(rows, columns), f"The {rows}-by-{columns} matrix in {content.name}", "check its size")
    if not rows * columns:
        return np.zeros((rows, columns))
    header = b"%%MatrixMarket " + b" ".join(words[1:])
    with damage_reported(content.name, "Matrix Market file"):
        return mmread(
            io.BytesIO(b"\n".join([header, *(line.replace(b" +", b" ").lstrip(b"+") for _, line in body), b""]))
        )
