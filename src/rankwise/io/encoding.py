"""Text in any encoding and with any line ends, as UTF-8 with line feeds."""

import codecs
import re
from collections.abc import Sequence

import numpy as np

from rankwise.errors import InputError
from rankwise.io.source import Content, Text
from rankwise.results import Array

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "gb18030", "cp932", "cp949", "big5", "cp1253", "cp1250", "cp1252"]
# Time, date, temperature, voltage, current, pressure, speed, flow, input and output, in the scripts of those pages.
_USUAL_WORDS = re.compile(
    "时间|時間|時刻|日期|日時|温度|溫度|电压|電壓|電圧|电流|電流|压力|壓力|圧力|速度|转速|流量"
    "|输入|输出|輸入|輸出|入力|出力|시간|날짜|온도|전압|전류|압력|속도|유량|입력|출력"
    "|время|дата|темп|напряж|давлен|скорост|расход|вход|выход|χρόνο|θερμοκρ"
)
_SAMPLE = 2**16
_CONTROLS = bytes([*range(1, 9), *range(14, 27), *range(28, 32)])
# Random bytes hold 10 % of these control characters, and text next to none.
_BINARY_SHARE = 0.02
# Bytes that aren't UTF-8 are decoded to these code points by the "surrogateescape" handler.
_STRAY = re.compile("[\udc80-\udcff]")


def to_utf8(content: Content, encoding: str | None = None, names: Sequence[str] = ()) -> tuple[bytes, list[str]]:
    """The text, and a note if its encoding had to be guessed. NUL padding is dropped.

    The ``names`` of columns that the user expects settle a guess.
    """
    data, notes = content.data, []
    encoding = encoding or _marked(data)
    if encoding is not None:
        try:
            data = data.decode(encoding, "replace").encode(errors="replace")
        except (LookupError, TypeError, ValueError):
            raise InputError(f"{encoding!r} is not a known text encoding; try cp1252, cp1251 or utf-8.") from None
    head = data[:_SAMPLE]
    if len(head) - len(head.translate(None, _CONTROLS)) > max(2, _BINARY_SHARE * len(head)):
        raise InputError(f"{content.name} is neither text nor a known binary format; export it as CSV.")
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            text, guess = _guessed(data, names)
            data = text.encode()
            notes.append(f"The text is not UTF-8, and was read as {guess}; if names look wrong, give --encoding.")
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        following = np.frombuffer(data, np.uint8)[positions(memoryview(data)[:-1], b"\r") + 1]
        # Deleting one byte is several times quicker than replacing a pair.
        paired = (following == ord("\n")).all()
        data = data.replace(b"\r", b"") if paired else re.sub(rb"\r\r?\n", b"\n", data).replace(b"\r", b"\n")
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    return data.removesuffix(b"\x1a"), notes


def is_plain(data: Text) -> bool:
    """Whether this can be parsed without ``to_utf8``: it is ASCII text whose lines end in LF or in CR LF."""
    head = data[:_SAMPLE]
    if not head.isascii() or len(head.translate(None, _CONTROLS)) < len(head) or data[-1:] in (b"\x1a", b"\r"):
        return False
    codes = np.frombuffer(data, np.int8)
    for start in range(0, len(codes), 4 * _SAMPLE):
        piece = codes[start : start + 4 * _SAMPLE + 1]
        if piece.min() <= 0:  # as signed bytes, NUL and whatever is not ASCII
            return False
        returns = data.find(b"\r", start, start + len(piece)) >= 0
        if returns and ((piece[:-1] == ord("\r")) & (piece[1:] != ord("\n"))).any():
            return False
    return True


def positions(data: memoryview, byte: bytes) -> Array:
    """The offsets of one byte, found in pieces that fit the cache."""
    codes = np.frombuffer(data, np.uint8)
    starts = range(0, max(len(codes), 1), 4 * _SAMPLE)
    return np.concatenate([np.flatnonzero(codes[at : at + starts.step] == byte[0]) + at for at in starts])


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or UTF-16 where every other byte is zero."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > 0.3 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guessed(data: bytes, names: Sequence[str]) -> tuple[str, str]:
    mixed = data.decode(errors="surrogateescape")
    strays = len(mixed) - len(mixed.encode(errors="ignore").decode())
    if len(mixed) - len(mixed.encode("ascii", "ignore")) > 4 * strays:
        mended = _STRAY.sub(lambda match: bytes([ord(match[0]) - 0xDC00]).decode("cp1252", "replace"), mixed)
        return mended, "UTF-8 with stray cp1252 bytes"
    # A table is mostly digits, which would drown the statistics: show the detector the other words alone.
    words = re.findall(rb"[^\s,;]+", data[:_SAMPLE])
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
    expected = [name.casefold() for listed in names for name in listed.split(",") if not name.isascii()]
    readings = {page: sample.decode(page, "replace").casefold() for page in reversed(_CODE_PAGES)}
    # A header is too short for statistics, but a word that is expected in one is seldom there by chance.
    hits = {
        page: [sum(name in text for name in expected), len(_USUAL_WORDS.findall(text))]
        for page, text in readings.items()
    }
    guess = max(hits, key=lambda page: (hits[page], -readings[page].count("\ufffd")))
    if any(hits[guess]):
        return data.decode(guess, "replace"), guess
    guess = "cp1252"
    # Western text has a degree sign or an accent here and there; other scripts make whole words of such bytes.
    if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        guess = best.encoding if best else guess
    return data.decode(guess, "replace"), guess
