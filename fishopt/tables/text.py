"""A user's file as text, whatever it was saved with."""

from __future__ import annotations

import codecs
import difflib
import os
import re
from pathlib import Path

from fishopt.errors import Fault, InputError

MOST_BYTES = 50_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_WESTERN = re.compile(r"[\xa1-\xff]{4}|\ufffd|([\u0192\u201a]).\1")  # the last is how kana come out


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(Fault("is not a regular file", file=str(path)))
        if (size := path.stat().st_size) > most:
            raise InputError(
                Fault(f"is {size / 1e6:,.0f} MB; the limit is {most / 1e6:,.0f} MB", file=str(path))
            )
        return path.read_bytes()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(Fault(no_such_file(path), file=str(path))) from None
    except (OSError, ValueError) as error:
        raise InputError(
            Fault(f"cannot be read: {getattr(error, 'strerror', error)}", file=str(path))
        ) from None


def no_such_file(path: Path) -> str:
    try:
        beside = {name.lower(): name for name in os.listdir(path.parent) if name != path.name}
    except (OSError, ValueError):
        beside = {}
    nearest = difflib.get_close_matches(path.name.lower(), beside, n=1, cutoff=0.8)
    return "no such file" + "".join(f"; did you mean '{beside[name]}'?" for name in nearest)


def decoded(content: bytes, file: str) -> str:
    """Text with plain line ends and no byte-order mark. What is not Unicode is taken as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        text = content.decode("cp1252", "replace")
        # Other code pages, and UTF-8 with a stray byte, would pass for Windows-1252 with garbled names.
        is_mixed = content.startswith(codecs.BOM_UTF8) or not content.decode("utf-8", "ignore").isascii()
        if encoding != "utf-8" or is_mixed or _NOT_WESTERN.search(text):
            raise _not_text(file, content.count(b"\n", 0, error.start)) from None
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise _not_text(file, text.count("\n", 0, text.index("\0")))
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _not_text(file: str, lines_before: int) -> InputError:
    cause = "is not text in UTF-8, UTF-16 or Windows-1252; save the file as UTF-8"
    return InputError(Fault(cause, f"line {lines_before + 1}", file))


def _unmarked(content: bytes) -> str:
    head = content[:400].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
