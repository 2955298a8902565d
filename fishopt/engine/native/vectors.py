"""Arithmetic that writes LLVM's intermediate representation as text, with one lane of a vector a point.

`a * b + 1.0`, on two `Vector`s, appends two lines to their `Code` and returns the vector that names the
result. llvmlite has a builder for this, but it takes ten times as long.
"""

from __future__ import annotations

import struct
from typing import TypeAlias

_WIDEST_ALIGNMENT = 64  # bytes: a cache line, on which the cells start


def bits_of(number: float) -> int:
    """Return a double's bits as an unsigned integer."""
    return struct.unpack("<Q", struct.pack("<d", number))[0]


class Code:
    """The lines of a function's body, and the declarations that they need."""

    def __init__(self, lanes: int, prefix: str = "v") -> None:
        self.lanes = lanes
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        # LLVM's names for the types of its vectors.
        self.doubles = f"<{lanes} x double>"
        self.integers = f"<{lanes} x i64>"
        self.truths = f"<{lanes} x i1>"
        self._prefix = prefix  # of the names of its values
        self._alignment = min(8 * lanes, _WIDEST_ALIGNMENT)

    def add(self, instruction: str) -> str:
        """Append an instruction, and return the name of its value."""
        name = f"%{self._prefix}{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def vector(self, instruction: str) -> Vector:
        """Append an instruction whose value is a vector of doubles."""
        return Vector(self, self.add(instruction))

    def text(self, value: Operand) -> str:
        """Write an operand: a vector by its name, and a number as a constant in every lane."""
        if isinstance(value, Vector):
            return value.name
        return f"splat (double 0x{bits_of(value):016X})"

    def load(self, address: str) -> Vector:
        return self.vector(f"load {self.doubles}, ptr {address}, align {self._alignment}")

    def broadcast(self, address: str) -> Vector:
        """Load one double into every lane."""
        number = self.add(f"load double, ptr {address}")
        first = self.add(f"insertelement {self.doubles} poison, double {number}, i32 0")
        lane_zero = f"<{self.lanes} x i32> zeroinitializer"
        return self.vector(f"shufflevector {self.doubles} {first}, {self.doubles} poison, {lane_zero}")

    def store(self, value: Vector, address: str) -> None:
        self.lines.append(f"store {self.doubles} {value.name}, ptr {address}, align {self._alignment}")

    def arithmetic(self, instruction: str, left: Operand, right: Operand) -> Vector:
        return self.vector(f"{instruction} {self.doubles} {self.text(left)}, {self.text(right)}")

    def intrinsic(self, function: str, *operands: Operand) -> Vector:
        """Call one of LLVM's own functions of whole vectors."""
        signature = f"{self.doubles} @llvm.{function}.v{self.lanes}f64"
        types = ", ".join(self.doubles for _ in operands)
        self.declarations.add(f"declare {signature}({types})")
        arguments = ", ".join(f"{self.doubles} {self.text(operand)}" for operand in operands)
        return self.vector(f"call {signature}({arguments})")

    def by_lane(self, function: str, *operands: Vector) -> Vector:
        """Call a function of the system's mathematical library, for one lane after another."""
        types = ", ".join("double" for _ in operands)
        self.declarations.add(f"declare double @{function}({types})")
        result = "poison"  # LLVM's word for a value that is not yet set
        for lane in range(self.lanes):
            numbers = [self.add(f"extractelement {self.doubles} {a.name}, i32 {lane}") for a in operands]
            arguments = ", ".join(f"double {number}" for number in numbers)
            value = self.add(f"call double @{function}({arguments})")
            result = self.add(f"insertelement {self.doubles} {result}, double {value}, i32 {lane}")
        return Vector(self, result)


class Vector:
    """A double in each lane. One that came from a comparison keeps that truth, to spare testing it again."""

    def __init__(self, code: Code, name: str, truth: Truth | None = None) -> None:
        self.code = code
        self.name = name
        self._truth = truth

    def __add__(self, other: Operand) -> Vector:
        return self.code.arithmetic("fadd", self, other)

    def __sub__(self, other: Operand) -> Vector:
        return self.code.arithmetic("fsub", self, other)

    def __mul__(self, other: Operand) -> Vector:
        return self.code.arithmetic("fmul", self, other)

    def __truediv__(self, other: Operand) -> Vector:
        return self.code.arithmetic("fdiv", self, other)

    def __rtruediv__(self, other: Operand) -> Vector:
        return self.code.arithmetic("fdiv", other, self)

    def __neg__(self) -> Vector:
        return self.code.vector(f"fneg {self.code.doubles} {self.name}")

    def apply(self, intrinsic: str, *others: Operand) -> Vector:
        """Call one of LLVM's own functions, with this as its first argument."""
        return self.code.intrinsic(intrinsic, self, *others)

    def fma(self, factor: Operand, addend: Operand) -> Vector:
        """Return `self * factor + addend`, rounded only once where the processor can."""
        return self.apply("fmuladd", factor, addend)

    def compare(self, predicate: str, other: Operand) -> Truth:
        """Compare by an LLVM predicate. For a NaN, those with `o` are false and those with `u` true."""
        code = self.code
        return Truth(code, code.add(f"fcmp {predicate} {code.doubles} {self.name}, {code.text(other)}"))

    @property
    def truth(self) -> Truth:
        """Whether each lane is not 0."""
        return self._truth or self.compare("une", 0.0)

    def on_bits(self, *steps: tuple[str, int]) -> Vector:
        """Return the double whose bits are this one's, after some integer instructions with constants."""
        code = self.code
        name = code.add(f"bitcast {code.doubles} {self.name} to {code.integers}")
        for instruction, operand in steps:
            name = code.add(f"{instruction} {code.integers} {name}, splat (i64 {operand})")
        return code.vector(f"bitcast {code.integers} {name} to {code.doubles}")


class Truth:
    """True or false in each lane, with the operators `&`, `|` and `~`."""

    def __init__(self, code: Code, name: str) -> None:
        self.code = code
        self.name = name

    def __and__(self, other: Truth) -> Truth:
        return self._joined("and", other.name)

    def __or__(self, other: Truth) -> Truth:
        return self._joined("or", other.name)

    def __invert__(self) -> Truth:
        return self._joined("xor", "splat (i1 true)")

    def choose(self, then: Operand, otherwise: Operand) -> Vector:
        """Return `then` in the lanes where this is true, and `otherwise` in the rest."""
        code = self.code
        choices = f"{code.doubles} {code.text(then)}, {code.doubles} {code.text(otherwise)}"
        return code.vector(f"select {code.truths} {self.name}, {choices}")

    @property
    def number(self) -> Vector:
        """The same as 1 and 0, which is how a cell holds it."""
        return Vector(self.code, self.choose(1.0, 0.0).name, self)

    def _joined(self, instruction: str, other: str) -> Truth:
        return Truth(self.code, self.code.add(f"{instruction} {self.code.truths} {self.name}, {other}"))


Operand: TypeAlias = Vector | float
