"""Arithmetic that writes LLVM's text, a lane a point. llvmlite's own builder takes ten times as long."""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import TypeAlias


def bits_of(number: float) -> int:
    return struct.unpack("<q", struct.pack("<d", number))[0]


class Code:
    """The lines of a function's body, and the declarations that they need."""

    def __init__(self, lanes: int, name: str = "v") -> None:
        self.lanes, self.lines, self.declarations, self._name = lanes, list[str](), set[str](), name
        self.doubles, self.integers, self.truths = (f"<{lanes} x {kind}>" for kind in ("double", "i64", "i1"))

    def add(self, instruction: str) -> str:
        self.lines.append(f"{(name := f'%{self._name}{len(self.lines)}')} = {instruction}")
        return name

    def text(self, value: Operand) -> str:
        if isinstance(value, Vector):
            return value.name
        return f"splat (double 0x{bits_of(value) & (1 << 64) - 1:016X})"

    def vector(self, instruction: str) -> Vector:
        return Vector(self, self.add(instruction))

    def load(self, address: str) -> Vector:
        return self.vector(f"load {self.doubles}, ptr {address}, align {min(8 * self.lanes, 64)}")

    def store(self, value: Vector, address: str) -> None:
        self.lines.append(
            f"store {self.doubles} {value.name}, ptr {address}, align {min(8 * self.lanes, 64)}"
        )

    def intrinsic(self, function: str, *operands: Operand) -> Vector:
        signature = f"{self.doubles} @llvm.{function}.v{self.lanes}f64"
        self.declarations.add(f"declare {signature}({', '.join([self.doubles] * len(operands))})")
        return self.vector(
            f"call {signature}({', '.join(f'{self.doubles} {self.text(a)}' for a in operands)})"
        )

    def by_lane(self, function: str, *operands: Vector) -> Vector:
        """By the system's own mathematical library."""
        self.declarations.add(f"declare double @{function}({', '.join(['double'] * len(operands))})")
        result = "poison"
        for lane in range(self.lanes):
            each = (self.add(f"extractelement {self.doubles} {a.name}, i32 {lane}") for a in operands)
            value = self.add(f"call double @{function}({', '.join(f'double {a}' for a in each)})")
            result = self.add(f"insertelement {self.doubles} {result}, double {value}, i32 {lane}")
        return Vector(self, result)


def _arithmetic(instruction: str, swapped: bool = False) -> Callable[[Vector, Operand], Vector]:
    def operate(self: Vector, other: Operand) -> Vector:
        pair = self.name, self.code.text(other)
        return self.code.vector(f"{instruction} {self.code.doubles} {pair[swapped]}, {pair[not swapped]}")

    return operate


class Vector:
    """`known` is its truth, where it came from a comparison."""

    def __init__(self, code: Code, name: str, known: Truth | None = None) -> None:
        self.code, self.name, self._known = code, name, known

    __add__, __sub__, __mul__, __truediv__ = map(_arithmetic, ("fadd", "fsub", "fmul", "fdiv"))
    __rsub__, __rtruediv__ = _arithmetic("fsub", True), _arithmetic("fdiv", True)

    def __neg__(self) -> Vector:
        return self.code.vector(f"fneg {self.code.doubles} {self.name}")

    def apply(self, intrinsic: str, *others: Operand) -> Vector:
        return self.code.intrinsic(intrinsic, self, *others)

    def fma(self, factor: Operand, addend: Operand) -> Vector:
        return self.apply("fmuladd", factor, addend)

    def is_(self, predicate: str, other: Operand) -> Truth:
        """By LLVM's predicates: those with `o` are false for a NaN, and those with `u` true."""
        code = self.code
        return Truth(code, code.add(f"fcmp {predicate} {code.doubles} {self.name}, {code.text(other)}"))

    @property
    def truth(self) -> Truth:
        return self._known or self.is_("une", 0.0)

    def on_bits(self, *steps: tuple[str, int]) -> Vector:
        """The double whose bits are this one's, after some integer operations."""
        code = self.code
        name = code.add(f"bitcast {code.doubles} {self.name} to {code.integers}")
        for instruction, operand in steps:
            name = code.add(f"{instruction} {code.integers} {name}, splat (i64 {operand})")
        return code.vector(f"bitcast {code.integers} {name} to {code.doubles}")


class Truth:
    def __init__(self, code: Code, name: str) -> None:
        self.code, self.name = code, name

    def joined(self, instruction: str, other: Truth | None = None) -> Truth:
        second = other.name if other else "splat (i1 true)"
        return Truth(self.code, self.code.add(f"{instruction} {self.code.truths} {self.name}, {second}"))

    def choose(self, then: Operand, otherwise: Operand) -> Vector:
        code = self.code
        choices = f"{code.doubles} {code.text(then)}, {code.doubles} {code.text(otherwise)}"
        return code.vector(f"select {code.truths} {self.name}, {choices}")

    @property
    def number(self) -> Vector:
        return Vector(self.code, self.choose(1.0, 0.0).name, self)


Operand: TypeAlias = Vector | float
