"""The letters and numbers of an .nl file, in its text form or its binary one."""

from __future__ import annotations

import math
import struct
from abc import ABC, abstractmethod
from typing import Any, NoReturn

from fishopt.errors import Fault, InputError


class Fields(ABC):
    """A record starts with `key` if it has a letter, and else with `record`. Its fields follow."""

    def __init__(self, data: bytes, file: str, position: int = 0) -> None:
        self.data, self.file, self.position = data, file, position

    @abstractmethod
    def place(self) -> str: ...

    @abstractmethod
    def at_end(self) -> bool: ...

    @abstractmethod
    def record(self) -> None: ...

    @abstractmethod
    def key(self) -> str: ...

    @abstractmethod
    def word(self) -> str: ...

    @abstractmethod
    def number(self, code: str) -> Any:
        """`code` is struct's: h or i for a whole number, and d for any."""

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(Fault(cause, self.place(), self.file)) from None

    def index(self, size: int, what: str) -> int:
        if not 0 <= (value := self.number("i")) < size:
            self.refuse(f"there is no {what} {value}: the header allows {size}, counted from 0")
        return int(value)

    def count(self) -> int:
        if not 0 <= (value := self.number("i")) <= len(self.data):
            self.refuse(f"the count {value} is impossible in a file of {len(self.data):,} bytes")
        return int(value)

    def real(self, *, finite: bool = True) -> float:
        if math.isnan(value := self.number("d")) or (finite and math.isinf(value)):
            self.refuse(f"expected a finite number, not {value}")
        return float(value)


class TextFields(Fields):
    def __init__(self, data: bytes, file: str) -> None:
        super().__init__(data, file)
        self._line = 0
        self._left: list[str] = []  # of this line, last first

    def place(self) -> str:
        return f"line {self._line}"

    def at_end(self) -> bool:
        self._refuse_left_over()
        while (end := self.data.find(b"\n", self.position)) >= 0:
            if self.data[self.position : end].partition(b"#")[0].strip():
                return False
            self.position, self._line = end + 1, self._line + 1
        return not self.data[self.position :].strip()

    def record(self) -> None:
        self._refuse_left_over()
        while not self._left:
            self._line += 1
            if (end := self.data.find(b"\n", self.position)) < 0:
                self.refuse("the file is cut short: it ends where a whole line should be")
            self._left = self.data[self.position : end].partition(b"#")[0].decode("latin-1").split()[::-1]
            self.position = end + 1

    def key(self) -> str:
        self.record()
        first = self._left.pop()
        if first[1:]:
            self._left.append(first[1:])
        return first[0]

    def has_more(self) -> bool:
        return bool(self._left)

    def word(self) -> str:
        if not self._left:
            self.refuse("the line has too few fields")
        return self._left.pop()

    def number(self, code: str) -> Any:
        word = self.word()
        try:
            if "_" in word or (code != "d" and len(word) > 30):
                raise ValueError
            return float(word) if code == "d" else int(word)
        except ValueError:
            self.refuse(f"expected a {'' if code == 'd' else 'whole '}number, not {word!r:.40}")

    def _refuse_left_over(self) -> None:
        if self._left:
            self.refuse(f"unexpected {self._left[-1]!r:.40} at the end of the line")


class BinaryFields(Fields):
    def __init__(self, data: bytes, file: str, position: int, byte_order: str) -> None:
        super().__init__(data, file, position)
        self._byte_order, self._start = byte_order, position

    def place(self) -> str:
        return f"byte {self._start}"

    def at_end(self) -> bool:
        return self.position == len(self.data)

    def record(self) -> None:
        self._start = self.position

    def key(self) -> str:
        self.record()
        return self._take(1).decode("latin-1")

    def word(self) -> str:
        return self._take(self.count()).decode("latin-1")

    def number(self, code: str) -> Any:
        layout = self._byte_order + code
        return struct.unpack(layout, self._take(struct.calcsize(layout)))[0]

    def _take(self, size: int) -> bytes:
        self.position += size
        if self.position > len(self.data):
            self.refuse("the file is cut short")
        return self.data[self.position - size : self.position]
