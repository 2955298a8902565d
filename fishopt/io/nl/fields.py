"""Reads the letters and numbers of an .nl file, so that no other module need know which form the file has.

`TextFields` reads the text form and `BinaryFields` the binary one. Any fault is raised with its place.
"""

from __future__ import annotations

import math
import struct
from abc import ABC, abstractmethod
from typing import Any, NoReturn

from fishopt.errors import Fault, InputError

# The types of number, by the codes that `struct` has for them.
SHORT = "h"
INTEGER = "i"
REAL = "d"
_LONGEST_INTEGER = 30  # characters


class Fields(ABC):
    """A cursor over a file's records. A record is a line of the text form, and its fields follow one another.

    Start each with `key` if it has a letter, and otherwise with `record`.
    """

    def __init__(self, data: bytes, file: str, position: int = 0) -> None:
        self.data = data
        self.file = file
        self.position = position

    @abstractmethod
    def place(self) -> str:
        """Say where the current record is, for a fault."""

    @abstractmethod
    def at_end(self) -> bool:
        """Say whether no record is left."""

    @abstractmethod
    def record(self) -> None:
        """Move on to the next record."""

    @abstractmethod
    def key(self) -> str:
        """Move on to the next record, and read the one character that starts it."""

    @abstractmethod
    def word(self) -> str:
        """Read a field of text."""

    @abstractmethod
    def number(self, number_type: str) -> Any:
        """Read a field that is a SHORT, an INTEGER or a REAL."""

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(Fault(cause, self.place(), self.file)) from None

    def integer(self) -> int:
        return int(self.number(INTEGER))

    def index(self, size: int, what: str) -> int:
        """Read the number of one of so many variables, constraints or objectives."""
        value = self.integer()
        if not 0 <= value < size:
            self.refuse(f"there is no {what} {value}: the header allows {size}, counted from 0")
        return value

    def count(self) -> int:
        """Read how many things follow. Each takes a byte at least, so a larger count is damaged."""
        value = self.integer()
        if not 0 <= value <= len(self.data):
            self.refuse(f"the count {value} is impossible in a file of {len(self.data):,} bytes")
        return value

    def real(self, *, finite: bool = True) -> float:
        value = self.number(REAL)
        if math.isnan(value) or (finite and math.isinf(value)):
            self.refuse(f"expected a finite number, not {value}")
        return float(value)


class TextFields(Fields):
    """The text form, whose fields are set apart by spaces. A comment runs from # to the end of its line."""

    def __init__(self, data: bytes, file: str) -> None:
        super().__init__(data, file)
        self._line = 0
        self._unread: list[str] = []  # the rest of this line's fields, the last first

    def place(self) -> str:
        return f"line {self._line}"

    def at_end(self) -> bool:
        self._refuse_unread()
        while True:
            end = self.data.find(b"\n", self.position)
            if end < 0:
                return not self.data[self.position :].strip()
            if self._uncommented(end).strip():
                return False
            self.position = end + 1
            self._line += 1

    def record(self) -> None:
        self._refuse_unread()
        while not self._unread:
            self._line += 1
            end = self.data.find(b"\n", self.position)
            if end < 0:
                self.refuse("the file is cut short: it ends where a whole line should be")
            self._unread = self._uncommented(end).decode("latin-1").split()[::-1]
            self.position = end + 1

    def key(self) -> str:
        self.record()
        first = self._unread.pop()
        if len(first) > 1:  # no space need follow the letter, as in "C12"
            self._unread.append(first[1:])
        return first[0]

    def has_more(self) -> bool:
        """Say whether this line has another field."""
        return bool(self._unread)

    def word(self) -> str:
        if not self._unread:
            self.refuse("the line has too few fields")
        return self._unread.pop()

    def number(self, number_type: str) -> Any:
        word = self.word()
        try:
            if "_" not in word:  # which Python would take for a separator of thousands
                if number_type == REAL:
                    return float(word)
                if len(word) <= _LONGEST_INTEGER:
                    return int(word)
        except ValueError:
            pass
        noun = "number" if number_type == REAL else "whole number"
        self.refuse(f"expected a {noun}, not {word!r:.40}")

    def _uncommented(self, end: int) -> bytes:
        return self.data[self.position : end].partition(b"#")[0]

    def _refuse_unread(self) -> None:
        if self._unread:
            self.refuse(f"unexpected {self._unread[-1]!r:.40} at the end of the line")


class BinaryFields(Fields):
    """The binary form, whose fields follow one another with nothing between. `byte_order` is `struct`'s."""

    def __init__(self, data: bytes, file: str, position: int, byte_order: str) -> None:
        super().__init__(data, file, position)
        self._byte_order = byte_order
        self._record_start = position

    def place(self) -> str:
        return f"byte {self._record_start}"

    def at_end(self) -> bool:
        return self.position == len(self.data)

    def record(self) -> None:
        self._record_start = self.position

    def key(self) -> str:
        self.record()
        return self._take(1).decode("latin-1")

    def word(self) -> str:
        return self._take(self.count()).decode("latin-1")

    def number(self, number_type: str) -> Any:
        layout = self._byte_order + number_type
        return struct.unpack(layout, self._take(struct.calcsize(layout)))[0]

    def _take(self, size: int) -> bytes:
        self.position += size
        if self.position > len(self.data):
            self.refuse("the file is cut short")
        return self.data[self.position - size : self.position]
