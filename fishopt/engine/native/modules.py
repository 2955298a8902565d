"""The text of the two kinds of LLVM module. Both have the same entry point, `run`, and give the same bits.

`compiled` writes one routine out as straight code. `interpreter` runs any routine from its bytecode, a little
more slowly, and so serves those that are too long, or too little used, to repay compiling. Each supplies the
routine's four sections as functions, and the templates below do the rest.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fishopt.engine.arrays import Indices
from fishopt.engine.kernels.routine import NO_CELL, ROW_LENGTH, SECTIONS, Routine
from fishopt.engine.native.operations import EXACT_RULES, LONG, RULES, SHORT, arity
from fishopt.engine.native.vectors import Code, Vector

# How many points a cell holds. With two registers' worth, the processor has other work while it waits for a
# result. The interpreter takes more, to spread the cost of fetching each step.
COMPILED_LANES = 8
WIDE_LANES = 16
INTERPRETED_LANES = 32
_END_OF_BYTECODE = -1  # no operation has this number

# `run` takes the points from `first` up to `last`, in blocks of n lanes. For each pass and each block, it
# gathers the inputs into their cells, runs the sections, and scatters the outputs. The blocks are the inner
# loop because they don't wait for one another, as passes do, and because they read each row in order.
#
#   cells           the cells, each of n doubles, with the constants in place
#   table           for the interpreter, the address of each section's bytecode; for other code, the constants
#   arrays          for each array: its address, and its strides by row and by point, in bytes
#   rows            for each input and then each output, pass after pass: its cell, its array and its row
#   places          room for each of those in one pass: its cell's address, its row's, and its stride by point
#   reads, writes   how many inputs and outputs a pass has
#   most, done      the loop's limit, and the cell that says which lanes are done
_RUN = """
define void @run(ptr %cells, ptr %table, ptr %arrays, ptr %rows, ptr %places, i64 %passes, i64 %reads,
                 i64 %writes, i64 %most, i64 %done, i64 %first, i64 %last) #0 {{
entry:
  %flags = getelementptr [{n} x double], ptr %cells, i64 %done
  %moved = add i64 %reads, %writes
  %output_places = getelementptr [3 x i64], ptr %places, i64 %reads
  br label %pass
pass:
  %pass_number = phi i64 [0, %entry], [%next_pass, %pass_end]
  %own_rows = phi ptr [%rows, %entry], [%next_rows, %pass_end]
  call void @locate(ptr %cells, ptr %arrays, ptr %own_rows, ptr %places, i64 %moved)
  br label %block
block:
  %point = phi i64 [%first, %pass], [%next_point, %finish]
  call void @gather(ptr %places, i64 %reads, i64 %point, i64 %last)
  call void @begin(ptr %cells, ptr %table)
  %loops = icmp ne i64 %most, 0
  br i1 %loops, label %test, label %finish
test:
  %turn = phi i64 [1, %block], [%next_turn, %advance]
  call void @test(ptr %cells, ptr %table)
  %flag = load <{n} x double>, ptr %flags, align 8
  %is_done = fcmp une <{n} x double> %flag, zeroinitializer
  %mask = bitcast <{n} x i1> %is_done to i{n}
  %all = icmp eq i{n} %mask, -1
  %spent = icmp eq i64 %turn, %most
  %stop = or i1 %all, %spent
  br i1 %stop, label %finish, label %advance
advance:
  call void @advance(ptr %cells, ptr %table)
  %next_turn = add i64 %turn, 1
  br label %test
finish:
  call void @end(ptr %cells, ptr %table)
  call void @scatter(ptr %output_places, i64 %writes, i64 %point, i64 %last)
  %next_point = add i64 %point, {n}
  %more_points = icmp slt i64 %next_point, %last
  br i1 %more_points, label %block, label %pass_end
pass_end:
  %next_rows = getelementptr [3 x i64], ptr %own_rows, i64 %moved
  %next_pass = add i64 %pass_number, 1
  %more_passes = icmp slt i64 %next_pass, %passes
  br i1 %more_passes, label %pass, label %exit
exit:
  ret void
}}
declare void @llvm.prefetch.p0(ptr, i32, i32, i32)
declare i64 @llvm.smin.i64(i64, i64)
"""
# This fills in the `places` of one pass, so that its blocks need not each work them out.
_LOCATE = """
define internal void @locate(ptr %cells, ptr %arrays, ptr %rows, ptr %places, i64 %count) #0 {{
entry:
  br label %head
head:
  %row = phi i64 [0, %entry], [%next_row, %body]
  %more = icmp slt i64 %row, %count
  br i1 %more, label %body, label %exit
body:
  %at_cell = getelementptr [3 x i64], ptr %rows, i64 %row, i64 0
  %at_array = getelementptr [3 x i64], ptr %rows, i64 %row, i64 1
  %at_row = getelementptr [3 x i64], ptr %rows, i64 %row, i64 2
  %cell_number = load i64, ptr %at_cell
  %array_number = load i64, ptr %at_array
  %row_number = load i64, ptr %at_row
  %at_address = getelementptr [3 x i64], ptr %arrays, i64 %array_number, i64 0
  %at_row_stride = getelementptr [3 x i64], ptr %arrays, i64 %array_number, i64 1
  %at_stride = getelementptr [3 x i64], ptr %arrays, i64 %array_number, i64 2
  %address = load ptr, ptr %at_address
  %row_stride = load i64, ptr %at_row_stride
  %stride = load i64, ptr %at_stride
  %cell = getelementptr [{n} x double], ptr %cells, i64 %cell_number
  %to_row = mul i64 %row_number, %row_stride
  %start = getelementptr i8, ptr %address, i64 %to_row
  %for_cell = getelementptr [3 x i64], ptr %places, i64 %row, i64 0
  %for_start = getelementptr [3 x i64], ptr %places, i64 %row, i64 1
  %for_stride = getelementptr [3 x i64], ptr %places, i64 %row, i64 2
  store ptr %cell, ptr %for_cell
  store ptr %start, ptr %for_start
  store i64 %stride, ptr %for_stride
  %next_row = add i64 %row, 1
  br label %head
exit:
  ret void
}}
"""
# This is both `gather` and `scatter`. A full block moves as a whole vector where its row is dense, and
# otherwise as `strided` says. The last block moves a lane at a time. Lanes beyond the last point repeat it.
_MOVE = """
define internal void @{name}(ptr %places, i64 %count, i64 %point, i64 %last) #0 {{
entry:
  %points = sub i64 %last, %point
  %final_lane = sub i64 %points, 1
  %is_full = icmp sge i64 %points, {n}
  br label %head
head:
  %row = phi i64 [0, %entry], [%next_row, %next]
  %more = icmp slt i64 %row, %count
  br i1 %more, label %body, label %exit
body:
  %at_cell = getelementptr [3 x i64], ptr %places, i64 %row, i64 0
  %at_start = getelementptr [3 x i64], ptr %places, i64 %row, i64 1
  %at_stride = getelementptr [3 x i64], ptr %places, i64 %row, i64 2
  %cell = load ptr, ptr %at_cell
  %start = load ptr, ptr %at_start
  %stride = load i64, ptr %at_stride
  %to_point = mul i64 %point, %stride
  %array = getelementptr i8, ptr %start, i64 %to_point
  br i1 %is_full, label %full, label %by_lane
full:
  %is_dense = icmp eq i64 %stride, 8
  br i1 %is_dense, label %whole, label %strided
{strided}
whole:
  %vector = load <{n} x double>, ptr %{source}, align 1
  store <{n} x double> %vector, ptr %{target}, align 1
  %ahead = getelementptr i8, ptr %array, i64 256
  call void @llvm.prefetch.p0(ptr %ahead, i32 0, i32 2, i32 1)
  br label %next
by_lane:
  br label %lane
lane:
  %place = phi i64 [0, %by_lane], [%next_place, %lane]
  %within = call i64 @llvm.smin.i64(i64 %place, i64 %final_lane)
  %along = mul i64 %within, %stride
  %array_lane = getelementptr i8, ptr %array, i64 %along
  %cell_lane = getelementptr double, ptr %cell, i64 %place
  %number = load double, ptr %{source}_lane, align 1
  store double %number, ptr %{target}_lane, align 1
  %next_place = add i64 %place, 1
  %more_lanes = icmp slt i64 %next_place, {n}
  br i1 %more_lanes, label %lane, label %next
next:
  %next_row = add i64 %row, 1
  br label %head
exit:
  ret void
}}
"""
_ATTRIBUTES = 'attributes #0 = { nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512" }'


def compiled(routine: Routine, lanes: int) -> str:
    """Return the module that is this routine as straight code.

    Scratch cells become registers. The constants are read from the `table`, so other values need no new
    code. There each is one number, which spares the processor's cache a whole cell.
    """
    sections = [_written_out(routine, section, lanes) for section in routine.sections]
    return _module(lanes, sections)


def _written_out(routine: Routine, section: Indices, lanes: int) -> Code:
    code = Code(lanes)
    rules = RULES if lanes > 1 else EXACT_RULES
    written: dict[int, Vector] = {}  # by cell

    def address(cell: int) -> str:
        return code.add(f"getelementptr {code.doubles}, ptr %cells, i64 {cell}")

    def value(cell: int) -> Vector:
        if cell in written:
            return written[cell]
        constant = cell - routine.inputs
        if 0 <= constant < routine.constants.size:
            return code.broadcast(code.add(f"getelementptr double, ptr %table, i64 {constant}"))
        return code.load(address(cell))

    for operation, out, *reads in section.tolist():
        operands = [value(cell) for cell in reads if cell != NO_CELL]
        written[out] = rules[operation](*operands)
        if out < routine.kept:
            code.store(written[out], address(out))
    return code


def bytecode(section: Indices) -> NDArray[np.int32]:
    """Return a section as the interpreter reads it: with offsets in bytes for cells, and a row to end it."""
    rows = np.full((len(section) + 1, ROW_LENGTH), _END_OF_BYTECODE, dtype=np.int32)
    rows[:-1, 0] = section[:, 0]
    rows[:-1, 1:] = section[:, 1:] * (8 * INTERPRETED_LANES)
    return rows


def interpreter() -> str:
    """Return the module that runs any routine, in which each section interprets its own bytecode."""
    sections = []
    for place in range(len(SECTIONS)):
        code = Code(INTERPRETED_LANES)
        slot = code.add(f"getelementptr ptr, ptr %table, i64 {place}")
        first_step = code.add(f"load ptr, ptr {slot}")
        code.lines.append(f"call void @interpret(ptr %cells, ptr {first_step})")
        sections.append(code)
    return _module(INTERPRETED_LANES, sections, _interpreting_function())


def _interpreting_function() -> list[str]:
    """Write the loop that fetches a step and switches to the case of its operation."""
    fetch = Code(INTERPRETED_LANES, "f")
    row = []
    for column in range(ROW_LENGTH):
        address = fetch.add(f"getelementptr i32, ptr %step, i64 {column}")
        row.append(fetch.add(f"load i32, ptr {address}"))
    operation, *offsets = row
    cells = [fetch.add(f"getelementptr i8, ptr %cells, i32 {offset}") for offset in offsets]
    labels = " ".join(f"i32 {each}, label %case{each}" for each in RULES)
    lines = [
        "define internal void @interpret(ptr %cells, ptr %first_step) #0 {",
        "entry:",
        "br label %fetch",
        "next:",
        f"%following = getelementptr i32, ptr %step, i64 {ROW_LENGTH}",
        "br label %fetch",
        "fetch:",
        "%step = phi ptr [%first_step, %entry], [%following, %next]",
        *fetch.lines,
        f"switch i32 {operation}, label %exit [{labels}]",
    ]
    declarations: set[str] = set()
    for each in RULES:
        case = _whole_case(each, cells) if each in SHORT else _looping_case(each, cells)
        lines += case.lines
        declarations |= case.declarations
    return [*lines, "exit:", "ret void", "}", *sorted(declarations)]


def _whole_case(operation: int, cells: list[str]) -> Code:
    """Write the case that applies an operation to whole cells at once."""
    code = Code(INTERPRETED_LANES, f"v{operation}_")
    code.lines.append(f"case{operation}:")
    _apply(code, operation, cells)
    code.lines.append("br label %next")
    return code


def _looping_case(operation: int, cells: list[str]) -> Code:
    """Write the case that loops over the cells, by vectors, or by single lanes for the system's functions."""
    lanes = COMPILED_LANES if operation in LONG else 1
    code = Code(lanes, f"v{operation}_")
    label = f"case{operation}"
    lane = f"%lane{operation}"
    code.lines.append(f"{label}:")
    code.lines.append(f"{lane} = phi i64 [0, %fetch], [{lane}.next, %{label}]")
    addresses = [code.add(f"getelementptr double, ptr {cell}, i64 {lane}") for cell in cells]
    _apply(code, operation, addresses)
    code.lines.append(f"{lane}.next = add i64 {lane}, {lanes}")
    has_more = code.add(f"icmp slt i64 {lane}.next, {INTERPRETED_LANES}")
    code.lines.append(f"br i1 {has_more}, label %{label}, label %next")
    return code


def _apply(code: Code, operation: int, addresses: list[str]) -> None:
    """Write one step, which stores to the first address and loads from as many others as it needs."""
    out, *reads = addresses
    operands = [code.load(address) for address in reads[: arity(operation)]]
    code.store(RULES[operation](*operands), out)


def _gather(lanes: int) -> str:
    """Write `gather`. It builds a strided row's vector in a register, since the cell is soon read whole."""
    code = Code(lanes)
    vector = "poison"
    for lane in range(lanes):
        along = code.add(f"mul i64 %stride, {lane}")
        address = code.add(f"getelementptr i8, ptr %array, i64 {along}")
        number = code.add(f"load double, ptr {address}, align 1")
        vector = code.add(f"insertelement {code.doubles} {vector}, double {number}, i32 {lane}")
    code.store(Vector(code, vector), "%cell")
    strided = "\n".join(["strided:", *code.lines, "br label %next"])
    return _MOVE.format(n=lanes, name="gather", source="array", target="cell", strided=strided)


def _scatter(lanes: int) -> str:
    strided = "strided:\n  br label %by_lane"
    return _MOVE.format(n=lanes, name="scatter", source="cell", target="array", strided=strided)


def _module(lanes: int, sections: Iterable[Code], more_lines: Iterable[str] = ()) -> str:
    """Put the templates and the bodies of the four sections together."""
    moving = [_LOCATE.format(n=lanes), _gather(lanes), _scatter(lanes)]
    lines = [_RUN.format(n=lanes), _ATTRIBUTES, *more_lines, *moving]
    declarations: set[str] = set()
    for name, code in zip(SECTIONS, sections, strict=True):
        lines.append(f"define internal void @{name}(ptr %cells, ptr %table) #0 {{")
        lines += code.lines
        lines += ["ret void", "}"]
        declarations |= code.declarations
    return "\n".join([*lines, *sorted(declarations)])
