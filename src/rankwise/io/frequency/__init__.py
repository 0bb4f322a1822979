"""Frequency responses from the tables that analysers and simulators export, and from Touchstone files."""

import re
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_choice, as_integer
from rankwise.errors import InputError
from rankwise.io.formats import read_table
from rankwise.io.frequency.touchstone import from_polar, is_touchstone, read_touchstone
from rankwise.io.marks import blank_overloads
from rankwise.io.source import read_bytes
from rankwise.io.table import Table
from rankwise.io.table.names import power_between
from rankwise.results import Array

FORMS = ("real-imaginary", "magnitude-phase", "db-phase")
HERTZ_PER_UNIT = {"Hz": 1.0, "mHz": 1e-3, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "rad/s": 0.5 / np.pi}

# What a header calls each kind of column, in the order in which they are tried.
_KINDS = {
    "phase": r"[a-z]?phase|z?phz|angle|ang|arg|phi|theta|deg|degrees?|rad|radians?|[°φθ]",
    "imaginary": r"[a-z]?imag(inary)?|[zy]?im|reactance|[zy](''|\")",
    "real": r"[a-z]?real|[zy]?re|resistance|[zy]'",
    "magnitude": r"magnitude|[zy]?mag|zmod|gain|amplitude|ampl?|abs|modulus|db\w{0,3}|\|.+\|",
}
# Single letters come last, since they are also the farad and the watt.
_FREQUENCY = (r"frequen\w+|freq|[kmg]?hz|hertz|omega|ω|rad/s(ec)?", "f|w")
# An unlabelled phase that stays within the first bound is in radians, and one that passes the second in degrees.
_SURELY_RADIANS, _SURELY_DEGREES = 2 * np.pi + 0.01, 30.0
# One response written in two forms agrees to the digits that exports keep.
_SAME_TRACE = 1e-3


class FrequencyData(NamedTuple):
    """``response`` is ``(samples, outputs, inputs)``; ``notes`` say what was inferred."""

    name: str
    hertz: Array
    response: Array
    notes: list[str]
    warnings: list[str]


def read_frequency(
    source: Any,
    *,
    frequency: str | None = None,
    columns: list[str] | None = None,
    form: str | None = None,
    unit: str | None = None,
    phase_unit: str | None = None,
    inputs: int | None = None,
    sweep: int | None = None,
    **table_options: Any,
) -> FrequencyData:
    """Read a response. Each argument overrides what the header says, and is needed where it says nothing.

    ``columns`` names two columns for each entry of the response, row by row if there are several ``inputs``.
    ``sweep`` counts from 1 in a file whose frequencies start over.
    """
    content = read_bytes(source)
    if is_touchstone(content):
        if any(each is not None for each in (frequency, columns, form, unit, phase_unit, inputs, sweep)):
            raise InputError(
                f"{content.name} is a Touchstone file, which states its own layout; drop the options for it."
            )
        return FrequencyData(content.name, *read_touchstone(content))
    table = read_table(content, **table_options)
    blank_overloads(table, table.numeric)
    reader = _Reader(table, None if form is None else as_choice(form, "--form", FORMS), phase_unit)
    axis, hertz = reader.frequencies(frequency, unit)
    if columns is not None and (not columns or len(columns) % 2):
        raise InputError("--columns must name two columns for each response, such as its magnitude and its phase.")
    chosen = None if columns is None else [table.find(name) for name in columns]
    pairs = reader.pairs(axis) if chosen is None else list(zip(chosen[::2], chosen[1::2], strict=True))
    response = reader.arranged(pairs, inputs, chosen is not None)
    present = np.isfinite(hertz)
    if not present.all():
        reader.warnings.append(f"Rows without a frequency were left out: {np.count_nonzero(~present)}.")
    # A potentiostat logs its rests and discharges in the same table, with zeros. A true static gain is not all zero.
    still = hertz == 0
    beside_another = np.append(still[1:], False) | np.append(False, still[:-1])
    if (padding := still & (beside_another | ~np.nan_to_num(response).any(axis=(1, 2)))).any():
        reader.notes.append(f"Rows at 0 Hz that hold no response were left out: {np.count_nonzero(padding)}.")
        present &= ~padding
    # No measurement is exactly zero twice on end, as is the part of a sweep that an analyser did not reach.
    unmeasured = np.logical_and.accumulate(~response[::-1].any(axis=(1, 2)))[::-1] & present
    if 1 < unmeasured.sum() < present.sum():
        reader.warnings.append(f"The last {unmeasured.sum()} rows hold only zeros, and were left out as padding.")
        present &= ~unmeasured
    rows = _one_sweep(hertz[present], sweep, reader.warnings)
    return FrequencyData(table.name, hertz[present][rows], response[present][rows], reader.notes, reader.warnings)


def is_sweep(table: Table) -> bool:
    """Whether the rows are frequencies and not instants: the first column is named so, and only rises or only falls."""
    if not table.numeric or not _mentions(table.names[table.numeric[0]], _FREQUENCY[0]):
        return False
    first = table.columns[table.numeric[0]]
    return bool((first[1:] > first[:-1]).all() or (first[1:] < first[:-1]).all())


def _mentions(text: str, pattern: str) -> bool:
    """Whether one of the words is there, between anything but letters; a capital starts a new word too."""
    # In lower case the ohm would pass for omega.
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|[\u03a9\u2126]", " ", text)
    return re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", spaced.lower()) is not None


class _Reader:
    def __init__(self, table: Table, form: str | None, phase_unit: str | None) -> None:
        self.table, self.form = table, form
        self.phase_unit = None if phase_unit is None else as_choice(phase_unit, "--phase-unit", ("deg", "rad"))
        self.labels = [f"{name} {unit}" for name, unit in zip(table.names, table.units, strict=True)]
        self.kinds = [
            next((k for k, words in _KINDS.items() if _mentions(label, words)), None) for label in self.labels
        ]
        self.notes, self.warnings = list(table.notes), list(table.warnings)

    def frequencies(self, column: str | None, unit: str | None) -> tuple[int, Array]:
        table = self.table
        others = [(index, label) for index, label in enumerate(self.labels) if self.kinds[index] in (None, "phase")]
        named = [index for words in _FREQUENCY for index, label in others if _mentions(label, words)]
        index = table.find(column) if column is not None else (named or list(table.numeric) or [0])[0]
        label = self.labels[index]
        if column is None and not named and _mentions(label, "time|t|s|ms|date"):
            raise InputError(
                f"{table.name} has no frequency column; name it with --frequency, or use identify for time."
            )
        if unit is None:
            found = re.search(r"(?<![a-z])([kmg]?)hz(?![a-z])", label, re.IGNORECASE)
            if found:
                # Only "mHz" as written is millihertz: "mhz" and "MHZ" come from programs that lose the case.
                unit = "mHz" if found[0] == "mHz" else {"": "Hz", "k": "kHz", "m": "MHz", "g": "GHz"}[found[1].lower()]
            elif _mentions(label, "rad|omega|w|ω"):
                unit = "rad/s"
            else:
                unit = "Hz"
                self.notes.append("The frequency has no unit, so it was taken as Hz; --unit sets another.")
        self.notes.append(f"Frequency: {table.names[index]}, in {as_choice(unit, '--unit', HERTZ_PER_UNIT)}.")
        self._doubt_logarithm(index)
        return index, table.numbers(index) * HERTZ_PER_UNIT[unit]

    def pairs(self, axis: int) -> list[tuple[int, int]]:
        """Each imaginary part or phase with its partner: in order if there are as many, else the nearest."""
        others = [index for index in range(len(self.labels)) if index != axis]
        pairs: list[tuple[int, int]] = []
        for first, second in (("real", "imaginary"), ("magnitude", "phase")):
            firsts, seconds = ([index for index in others if self.kinds[index] == kind] for kind in (first, second))
            firsts = firsts or [index - 1 for index in seconds if index - 1 in others and self.kinds[index - 1] is None]
            if len(firsts) == len(seconds):
                pairs += zip(firsts, seconds, strict=True)
            elif firsts:
                pairs += [(min(firsts, key=lambda other: abs(other - index + 0.5)), index) for index in seconds]
        numeric = [index for index in self.table.numeric if index != axis]
        if not pairs and self.form is not None and numeric and len(numeric) % 2 == 0:
            pairs = list(zip(numeric[::2], numeric[1::2], strict=True))
        if not pairs:
            raise InputError(
                f"The header of {self.table.name} names no real and imaginary parts, and no magnitude and phase; "
                f"pass --form ({', '.join(FORMS)}), and --columns if there are other columns."
            )
        return sorted(pairs, key=min)

    def arranged(self, pairs: list[tuple[int, int]], inputs: int | None, chosen: bool) -> Array:
        """A matrix if asked for or if names such as S21 fill one; otherwise the first response alone."""
        if not chosen and inputs is None:
            places = [re.search(r"(?<!\d)([1-9])[,_ ]?([1-9])(?!\d)", self.table.names[first]) for first, _ in pairs]
            grid = {(int(place[1]), int(place[2])): pair for place, pair in zip(places, pairs, strict=True) if place}
            rows, columns = ({place[side] for place in grid} for side in (0, 1))
            if len(grid) > 1 and len(grid) == len(rows) * len(columns):
                pairs, inputs = [grid[place] for place in sorted(grid)], len(columns)
            else:
                trace = self.trace(*pairs[0])
                if not all(self._repeats(trace, pair) for pair in pairs[1:]):
                    self.warnings.append(
                        "The file holds several responses and the first was taken; --columns picks others."
                    )
                return trace[:, None, None]
        inputs = as_integer(1 if inputs is None else inputs, "--input-count", least=1)
        if len(pairs) % inputs:
            raise InputError(
                f"{len(pairs)} responses don't fill a matrix with {inputs} inputs; check --input-count and --columns."
            )
        return np.stack([self.trace(*pair) for pair in pairs], axis=1).reshape(-1, len(pairs) // inputs, inputs)

    def _repeats(self, trace: Array, pair: tuple[int, int]) -> bool:
        try:
            other = _Reader(self.table, self.form, self.phase_unit).trace(*pair)
        except InputError:
            return False
        return bool(np.allclose(other, trace, rtol=_SAME_TRACE, atol=0, equal_nan=True))

    def trace(self, first: int, second: int) -> Array:
        if self.kinds[first] in ("imaginary", "phase") and self.kinds[second] not in ("imaginary", "phase"):
            first, second = second, first
        a, b, form = self.table.numbers(first), self.table.numbers(second), self.form
        names = f"{self.table.names[first]} and {self.table.names[second]}"
        # Impedance analysers write -Im(Z), which makes a capacitor's arc point up.
        b = -b if self.table.names[second].startswith(("-", "\N{MINUS SIGN}")) else b
        if form is None:
            if self.kinds[second] not in ("imaginary", "phase"):
                raise InputError(f"The header does not say what {names} hold; pass --form ({', '.join(FORMS)}).")
            decibels = _mentions(self.labels[first], r"db\w{0,3}") or bool((a < 0).any())
            form = FORMS[0 if self.kinds[second] == "imaginary" else 1 + decibels]
        if form == FORMS[0]:
            self.notes.append(f"Response: {names}, as real and imaginary parts.")
            power = power_between(self.table.units[second], self.table.units[first]) or 0
            return np.asarray(a + 1j * b * 10.0**power)
        if not (form == FORMS[2] and _mentions(self.labels[first], r"db\w{0,3}|log ?mag\w*")):
            self._doubt_logarithm(first)
        phase_unit = self.phase_unit or self._phase_unit(second, b)
        self.notes.append(
            f"Response: {names}, as magnitude ({'dB' if form == FORMS[2] else 'plain'}) and phase ({phase_unit})."
        )
        return from_polar(a, np.radians(b) if phase_unit == "deg" else b, decibels=form == FORMS[2])

    def _doubt_logarithm(self, index: int) -> None:
        if _mentions(self.labels[index], "log|lg|ln"):
            self.warnings.append(
                f"{self.table.names[index]} seems to be a logarithm, which was not undone; export plain values."
            )

    def _phase_unit(self, index: int, phase: Array) -> str:
        if _mentions(self.labels[index], "rad|radians?"):
            return "rad"
        largest = np.abs(np.nan_to_num(phase)).max()
        if _mentions(self.labels[index], "deg|degrees?") or "°" in self.labels[index] or largest > _SURELY_DEGREES:
            return "deg"
        if largest > _SURELY_RADIANS:
            raise InputError(
                f"{self.table.names[index]} reaches {largest:g}, in no stated unit; pass --phase-unit deg or rad."
            )
        self.warnings.append(
            f"{self.table.names[index]} has no unit and stays small, so it was taken as radians; see --phase-unit."
        )
        return "rad"


def _one_sweep(hertz: Array, sweep: int | None, warnings: list[str]) -> slice:
    """A stepped simulation writes one sweep after another, each from the same first frequency."""
    starts = np.flatnonzero((hertz == hertz[:1]) & (np.diff(hertz, prepend=np.nan) != 0)).tolist() or [0]
    if sweep is None and len(starts) > 1:
        warnings.append(f"The file holds {len(starts)} sweeps and the first was taken; --sweep picks another.")
    index = as_integer(1 if sweep is None else sweep, "--sweep", least=1, most=len(starts)) - 1
    return slice(starts[index], [*starts, len(hertz)][index + 1])
