"""Column names and units, from the rows above the data."""

import re
import unicodedata
from collections.abc import Sequence

from rankwise.io.table.cells import Cell

_BRACKETED = re.compile(r"(.*?)(\s*)[(\[{]([^()\[\]{}]{1,24})[)\]}]")
_AFTER_MARK = re.compile(r"(.+?)(?: / |/| in |_|, )([^\s_]{1,12})")
_PREFIXED = r"[pnuµμmcdhkMG]?(?:s|m|g|V|A|W|Wh|Hz|N|Nm|Pa|J|l|L|bar|[ΩΩ]|[oO]hm|rad|mol)"
_WORDS = (
    r"(?i:°[CFK]?|deg ?[CF]?|degrees?|celsius|kelvin|volts?|amps?|amperes?|watts?|seconds?|secs?|msec|usec|minutes?|min"
    r"|lux|mmHg|torr|atm|m?Ah|k?VA|lbf|[gl]pm|sccm|slpm|% ?RH"
    r"|hours?|hr|days?|rpm|psi|dB|ppm|counts?|ticks|percent|units?|sequence|samples?|hh:mm:ss)|[KCFh%℃1-]"
)
_ONE_UNIT = rf"(?:{_PREFIXED}|{_WORDS})(?:\^?-?[23²³])?"
_UNIT = re.compile(rf"{_ONE_UNIT}(?:[/*· ]{_ONE_UNIT}){{0,3}}")
_QUANTITY = re.compile(rf"\s*([-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?)\s?(?!1|-)({_UNIT.pattern})\s*")
_POWERS = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "d": -1, "h": 2, "k": 3, "M": 6, "G": 9}
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_COMMENT_MARK = re.compile(r"^\s*(?:#+|%+|//+|;+)\s*(?=\S)")
_KEY = re.compile(r"[A-Z_]{2,12}=")
UNIT_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_UNIT_WORDS = {
    "ns": "ns|nsecs?|nanos|nanosec|nanoseconds?",
    "us": "[uµμ]s|[uµμ]secs?|micros|microsec|microseconds?|мкс|微秒",
    "ms": "ms|msecs?|millis|millisec|milliseconds?|millisekunden|мс|毫秒|ミリ秒",
    "s": "s|secs?|seconde?s?|sek|sekunden|segundos|сек|秒",
    "min": "mins?|minutes?|minuten|minutos|мин|分钟|分",
    "h": "h|hrs?|hours?|stunden|heures|horas|小时",
    "d": "d|days?|tage|jours",
}
# These are units of time only where nothing else can be meant. As a column's name, ps is a pressure.
_RARE_UNITS = {"fs": 1e-15, "ps": 1e-12, "std": 3600.0, "с": 1.0, "ч": 3600.0}  # noqa: RUF001
_TIME_WORDS = re.compile(
    r"(?:date|unix|up|run|log|sim)?time(?:stamps?)?|stamp|ts|t|tout|elapsed|epoch|unix|utc|clock|date|datum|datenum"
    r"|(?:uhr)?zeit(?:stempel)?|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|時刻|시간"
)
# What a table in long form calls its columns, without their spaces and marks.
LONG_FORM_NAMES = {
    "tag": re.compile(
        r"(?:tag|sensor|signal|channel|kanal|variable|parameter|point|item|metric|entity|series|field|device|topic"
        r"|measurement|messstelle)(?:name|id|key|no|number|index|path)?|name|id|key|ch"
    ),
    "value": re.compile(r"(?:(?:tag|var|float|numeric|raw|mess)?(?:value|val|wert)|reading|valeur|valor|state)"),
    "unit": re.compile(r"(?:eng|engineering)?units?|uom|einheit|unitofmeasure(?:ment)?"),
    "quality": re.compile(r"(?:opc|data)?quality(?:code)?|status|qualität"),
}
# Longer names are cut: they are a stray line, not a name.
_LONGEST_NAME = 200


def split_unit(name: str) -> tuple[str, str]:
    """``Time (s)``, ``Time [s]``, ``Time / s`` or ``time_s`` as the name and the unit."""
    plain = unicodedata.normalize("NFKC", name)
    if (match := _BRACKETED.fullmatch(plain)) and match[1]:
        # V(out) is a name; V (out) and V(mV) have a unit.
        if match[2] or "[" in plain or _UNIT.fullmatch(match[3]):
            return match[1], match[3].strip()
    elif (match := _AFTER_MARK.fullmatch(plain)) and _UNIT.fullmatch(match[2]):
        subscript = plain[len(match[1])] == "_" and len(match[2]) == 1 and match[2] not in "sV"
        if not subscript and match[2] != "1":
            return match[1], match[2]
    return name, ""


def words_of(name: str) -> list[str]:
    """The words and numbers in a name, in lower case and without its unit."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(name)[0])
    return re.findall(r"[^\W_\d]+|\d+", spaced.casefold())


def is_time_name(name: str) -> bool:
    """Whether a name has a word for time in it."""
    words = words_of(name)
    return any(_TIME_WORDS.fullmatch(word) for word in words if len(word) > 2 or not word.isascii()) or words[:1] in (
        ["t"],
        ["ts"],
    )


def unit_seconds(*words: str) -> float | None:
    """The seconds in the first of the words that is a unit of time."""
    units = (unit for word in words for unit, forms in _UNIT_WORDS.items() if re.fullmatch(forms, word.strip().lower()))
    return next(map(UNIT_SECONDS.get, units), None)


def duration_seconds(text: str) -> float | None:
    """The seconds in the unit of something that is known to be a time, such as ``min.``, ``ps`` or ``10 ms``."""
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?)? ?([^\W\d]+)\.?", text.strip().lower())
    scale = found and (unit_seconds(found[2]) or _RARE_UNITS.get(found[2]))
    return float((found[1] or "1").replace(",", ".")) * scale if found and scale else None


def long_form_role(name: str) -> str | None:
    """The key of ``LONG_FORM_NAMES`` that a column's name has, if any."""
    return next((role for role, forms in LONG_FORM_NAMES.items() if forms.fullmatch("".join(words_of(name)))), None)


def is_structural(name: str) -> bool:
    """Whether a column of this name may be needed to read the others: as their time, their tags or the like."""
    return (
        is_time_name(name)
        or bool(long_form_role(name) or unit_seconds(split_unit(name)[1], name))
        or name.casefold() in CALENDAR
    )


def is_unit(text: str) -> bool:
    """Whether a cell of a header looks like a unit and not like a name."""
    return bool(text) and bool(_UNIT.fullmatch(text) or (text[0] in "([" and text[-1] in ")]"))


def split_quantity(cell: Cell) -> tuple[str, str] | None:
    """``1.25 mV`` as its number and its unit."""
    found = (
        _QUANTITY.fullmatch(cell.replace("\N{MINUS SIGN}", "-"))
        if isinstance(cell, str) and len(cell) < _LONGEST_NAME
        else None
    )
    return (found[1], found[2]) if found else None


def power_between(unit: str, target: str) -> int | None:
    """The power of ten that takes a value from ``unit`` to ``target``, if they differ only in their prefixes."""

    def parts(text: str) -> tuple[int, str]:
        prefixed = len(text) > 1 and text[0] in _POWERS and re.match(_PREFIXED + r"(?!\w|\^)", text[1:])
        return (_POWERS[text[0]], text[1:]) if prefixed else (0, text)

    (power, base), (target_power, target_base) = parts(unit), parts(target)
    return power - target_power if base == target_base else None


def labels(row: Sequence[Cell]) -> list[str]:
    """A row as names: without a comment mark, quotes or line breaks, and with accents composed."""
    texts = [f"{cell:g}" if isinstance(cell, float) else cell[:_LONGEST_NAME] for cell in row]
    if texts:
        texts[0] = _COMMENT_MARK.sub("", texts[0])
        if key := _KEY.match(texts[0]):
            texts[0] = texts[0][key.end() :].replace('"', "")
    return [" ".join(unicodedata.normalize("NFC", text).split()) for text in texts]


def unique_names(header: Sequence[str], width: int) -> list[str]:
    """One distinct name for each column. A repeat gets its column's number."""
    names: dict[str, None] = {}
    for index in range(width):
        name = header[index] if index < len(header) and header[index] else f"column {index + 1}"
        while name in names:
            name = f"{name} #{index + 1}"
        names[name] = None
    return list(names)
