"""The text that Octave's ``save`` writes by default: one variable after another, each under a few comments."""

import re

import numpy as np

from rankwise.errors import InputError
from rankwise.io.encoding import to_utf8
from rankwise.io.formats.base import Format
from rankwise.io.formats.variables import variables_table
from rankwise.io.source import Content, check_size, damage_reported
from rankwise.io.table import Options, Table
from rankwise.results import Array

_VARIABLE = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n((?:[#%] (?!name: ).*\n)*)", re.MULTILINE)
_SIGNATURE = re.compile(rb"[#%] name: [^\r\n]+[\r\n]+[#%] type: ")
_REAL = re.compile(r"(?:(?:float|bool|u?int\d+) )?(?:matrix|scalar)|bool")
_CONTAINERS = ("scalar struct", "struct", "cell")


def _recognises(content: Content) -> bool:
    return bool(_SIGNATURE.search(content.data[:1000].replace(b"\0", b"")))


def _read(content: Content, options: Options) -> Table:
    text = to_utf8(content, options.encoding)[0].decode() + "\n"
    found = list(_VARIABLE.finditer(text))
    if not found:
        raise InputError(f"{content.name} holds no whole variable of Octave; save it again.")
    arrays: dict[str, Array] = {}
    # The fields of a structure follow it as variables of their own. Each entry is a prefix and the fields to come.
    open_parts: list[tuple[str, int]] = []
    left, total = [], 0
    with damage_reported(content.name, "Octave file"):
        for match, end in zip(found, [*(later.start() for later in found[1:]), len(text)], strict=True):
            prefix, remaining = open_parts.pop() if open_parts else ("", 1)
            open_parts += [(prefix, remaining - 1)] * (remaining > 1)
            name, kind, body = prefix + match[1].strip(), match[2].strip(), text[match.end() : end]
            keys = {
                key: int(value) for key, value in re.findall(r"(?m)^[#%] (\w+): (\d+) *$", text[match.start(3) : end])
            }
            if kind in _CONTAINERS:
                count = keys.get("length", keys.get("rows", 0) * keys.get("columns", 0))
                open_parts += [(f"{name}.", count)] * (count > 0)
            elif "<cell-element>" in name or not (_REAL.fullmatch(kind) or kind.endswith("range")):
                left += [] if "string" in kind else [name]
            else:
                numbers = np.array(body.replace("NA", "NaN").split(), dtype=float)
                total += _length(numbers) if kind.endswith("range") else len(numbers)
                check_size(8 * total, content.name, len(content.data))
                arrays[name] = _array(numbers, kind, keys)
    table = variables_table(content.name, arrays, options)
    if left:
        table.notes.append(f"Left out {', '.join(left):.200}, which Octave saved as no real matrix.")
    return table


def _length(numbers: Array) -> int:
    first, last, step = numbers[:3].tolist()
    return max(int((last - first) / step * (1 + 1e-14)) + 1, 0)


def _array(numbers: Array, kind: str, keys: dict[str, int]) -> Array:
    if kind.endswith("range"):
        return np.asarray(numbers[0] + numbers[2] * np.arange(_length(numbers)))
    if "ndims" in keys:
        return numbers[keys["ndims"] :].reshape(numbers[: keys["ndims"]].astype(int), order="F")
    return numbers.reshape(keys.get("rows", 1), keys.get("columns", 1))


FORMAT = Format("Octave file", _recognises, _read)
