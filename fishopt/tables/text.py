"""Reads a user's file as text, whatever it was saved with: `decoded(read_bytes(path), str(path))`.

Tables, problem files and saved results all come through here, so that they fail in the same words.
"""

from __future__ import annotations

import codecs
import difflib
import os
import re
from pathlib import Path

from fishopt.errors import Fault, InputError
from fishopt.tables.limits import MOST_BYTES

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# How other code pages look in Windows-1252: a run of accents, an undefined byte, or pairs that were kana.
_NOT_WESTERN = re.compile(r"[\xa1-\xff]{4}|\ufffd|([\u0192\u201a]).\1")
_SAMPLE_BYTES = 400  # enough to tell UTF-16 by its zeros
_LIKE_A_NAME = 0.8  # the least similarity at which another file's name is suggested


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    """Read a regular file of at most so many bytes, or raise an InputError that says why it can't be."""
    try:
        if path.exists() and not path.is_file():
            cause = "is not a regular file"
        elif path.stat().st_size > most:
            cause = f"is {path.stat().st_size / 1e6:,.0f} MB; the limit is {most / 1e6:,.0f} MB"
        else:
            return path.read_bytes()
    except FileNotFoundError:
        cause = no_such_file(path)
    except (OSError, ValueError) as error:
        cause = f"cannot be read: {getattr(error, 'strerror', error)}"
    raise InputError(Fault(cause, file=str(path)))


def no_such_file(path: Path) -> str:
    """Word the fault of a missing file, and suggest one beside it that has much the same name."""
    try:
        beside = {name.lower(): name for name in os.listdir(path.parent) if name != path.name}
    except (OSError, ValueError):
        beside = {}
    nearest = difflib.get_close_matches(path.name.lower(), beside, n=1, cutoff=_LIKE_A_NAME)
    return f"no such file; did you mean '{beside[nearest[0]]}'?" if nearest else "no such file"


def decoded(content: bytes, file: str) -> str:
    """Give text with plain line ends and no byte-order mark. What is not Unicode is taken as Windows-1252."""
    encoding = encoding_of(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        text = content.decode("cp1252", "replace")
        # Other code pages, and UTF-8 with a stray byte, would pass for Windows-1252 with garbled names.
        has_utf8 = content.startswith(codecs.BOM_UTF8) or not content.decode("utf-8", "ignore").isascii()
        if encoding != "utf-8" or has_utf8 or _NOT_WESTERN.search(text):
            raise _not_text(file, content.count(b"\n", 0, error.start)) from None
    text = text.rstrip("\0\x1a")  # padding, and the mark with which DOS ended a file
    if "\0" in text:
        raise _not_text(file, text.count("\n", 0, text.index("\0")))
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(content: bytes) -> str:
    """Go by the byte-order mark. Without one, UTF-16 is known by a zero in every other byte."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES].rstrip(b"\0")
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(sample) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8"


def _not_text(file: str, lines_before: int) -> InputError:
    cause = "is not text in UTF-8, UTF-16 or Windows-1252; save the file as UTF-8"
    return InputError(Fault(cause, f"line {lines_before + 1}", file))
