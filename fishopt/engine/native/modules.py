"""The text of the two kinds of module. Both have the same `run`, and give the same bits.

One is a routine written out as straight code. The other interprets any routine from a tape, a little more
slowly, and so serves those that are too long, or too little used, to repay compiling.
"""

from __future__ import annotations

from collections.abc import Iterable

from fishopt.engine.kernels.routine import SECTIONS, Routine
from fishopt.engine.native.operations import EXACT_RULES, LONG, PLAIN, RULES, arity
from fishopt.engine.native.vectors import Code, Vector

COMPILED_LANES, INTERPRETED_LANES = 8, 32
END_OF_TAPE = -1

# `rows` has a cell's offset, an address and a stride for each input and then each output, pass after pass.
_RUN = """
define void @run(ptr %cells, ptr %tapes, ptr %rows, i64 %passes, i64 %reads, i64 %writes, i64 %most,
                 i64 %done, i64 %first, i64 %last) #0 {{
entry:
  %flags = getelementptr i8, ptr %cells, i64 %done
  br label %block
block:
  %point = phi i64 [%first, %entry], [%next_point, %block_end]
  br label %pass
pass:
  %pass_number = phi i64 [0, %block], [%next_pass, %finish]
  %inputs = phi ptr [%rows, %block], [%next_inputs, %finish]
  call void @gather(ptr %cells, ptr %inputs, i64 %reads, i64 %point, i64 %last)
  call void @begin(ptr %cells, ptr %tapes)
  %loops = icmp ne i64 %most, 0
  br i1 %loops, label %test, label %finish
test:
  %turn = phi i64 [1, %pass], [%next_turn, %advance]
  call void @test(ptr %cells, ptr %tapes)
  %flag = load <{n} x double>, ptr %flags, align 8
  %is_done = fcmp une <{n} x double> %flag, zeroinitializer
  %mask = bitcast <{n} x i1> %is_done to i{n}
  %all = icmp eq i{n} %mask, -1
  %spent = icmp eq i64 %turn, %most
  %stop = or i1 %all, %spent
  br i1 %stop, label %finish, label %advance
advance:
  call void @advance(ptr %cells, ptr %tapes)
  %next_turn = add i64 %turn, 1
  br label %test
finish:
  call void @end(ptr %cells, ptr %tapes)
  %outputs = getelementptr [3 x i64], ptr %inputs, i64 %reads
  call void @scatter(ptr %cells, ptr %outputs, i64 %writes, i64 %point, i64 %last)
  %next_inputs = getelementptr [3 x i64], ptr %outputs, i64 %writes
  %next_pass = add i64 %pass_number, 1
  %more_passes = icmp slt i64 %next_pass, %passes
  br i1 %more_passes, label %pass, label %block_end
block_end:
  %next_point = add i64 %point, {n}
  %more_points = icmp slt i64 %next_point, %last
  br i1 %more_points, label %block, label %exit
exit:
  ret void
}}
declare void @llvm.prefetch.p0(ptr, i32, i32, i32)
declare i64 @llvm.smin.i64(i64, i64)
"""
# Lanes beyond the last point repeat it.
_MOVE = """
define internal void @{name}(ptr %cells, ptr %rows, i64 %count, i64 %point, i64 %last) #0 {{
entry:
  %points = sub i64 %last, %point
  %final_lane = sub i64 %points, 1
  %is_full = icmp sge i64 %points, {n}
  br label %head
head:
  %row = phi i64 [0, %entry], [%next_row, %whole], [%next_row, %lane]
  %more = icmp slt i64 %row, %count
  br i1 %more, label %body, label %exit
body:
  %next_row = add i64 %row, 1
  %at_offset = getelementptr [3 x i64], ptr %rows, i64 %row, i64 0
  %at_address = getelementptr [3 x i64], ptr %rows, i64 %row, i64 1
  %at_stride = getelementptr [3 x i64], ptr %rows, i64 %row, i64 2
  %offset = load i64, ptr %at_offset
  %address = load ptr, ptr %at_address
  %stride = load i64, ptr %at_stride
  %skipped = mul i64 %point, %stride
  %array = getelementptr i8, ptr %address, i64 %skipped
  %cell = getelementptr i8, ptr %cells, i64 %offset
  %is_dense = icmp eq i64 %stride, 8
  %is_whole = and i1 %is_dense, %is_full
  br i1 %is_whole, label %whole, label %lane
whole:
  %vector = load <{n} x double>, ptr %{source}, align 1
  store <{n} x double> %vector, ptr %{target}, align 1
  %ahead = getelementptr i8, ptr %array, i64 256
  call void @llvm.prefetch.p0(ptr %ahead, i32 0, i32 2, i32 1)
  br label %head
lane:
  %place = phi i64 [0, %body], [%next_place, %lane]
  %within = call i64 @llvm.smin.i64(i64 %place, i64 %final_lane)
  %along = mul i64 %within, %stride
  %array_lane = getelementptr i8, ptr %array, i64 %along
  %cell_lane = getelementptr double, ptr %cell, i64 %place
  %number = load double, ptr %{source}_lane, align 1
  store double %number, ptr %{target}_lane, align 1
  %next_place = add i64 %place, 1
  %more_lanes = icmp slt i64 %next_place, {n}
  br i1 %more_lanes, label %lane, label %head
exit:
  ret void
}}
"""
_ATTRIBUTES = 'attributes #0 = { nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512" }'


def _module(lanes: int, bodies: Iterable[Code], more: Iterable[str] = ()) -> str:
    parts, declarations = [_RUN.format(n=lanes), _ATTRIBUTES, *more], set[str]()
    for name, source, target in (("gather", "array", "cell"), ("scatter", "cell", "array")):
        parts.append(_MOVE.format(n=lanes, name=name, source=source, target=target))
    for name, code in zip(SECTIONS, bodies, strict=True):
        parts += [f"define internal void @{name}(ptr %cells, ptr %tapes) #0 {{", *code.lines, "ret void", "}"]
        declarations |= code.declarations
    return "\n".join([*parts, *sorted(declarations)])


def compiled(routine: Routine, lanes: int) -> str:
    """Scratch cells become registers. The constants stay in their cells, so other values need no new code."""

    def written_out(section: list[list[int]]) -> Code:
        code, values = Code(lanes), dict[int, Vector]()

        def address(cell: int) -> str:
            return code.add(f"getelementptr {code.doubles}, ptr %cells, i64 {cell}")

        for operation, out, *reads in section:
            operands = (values.get(cell) or code.load(address(cell)) for cell in reads if cell >= 0)
            values[out] = (RULES if lanes > 1 else EXACT_RULES)[operation](*operands)
            if out < routine.kept:
                code.store(values[out], address(out))
        return code

    return _module(lanes, (written_out(section.tolist()) for section in routine.sections))


def interpreter() -> str:
    """A tape has five 32-bit numbers a step: the operation, and the offsets of the cells."""
    fetch = Code(INTERPRETED_LANES, "f")
    numbers = [
        fetch.add(f"load i32, ptr {fetch.add(f'getelementptr i32, ptr %step, i64 {k}')}") for k in range(5)
    ]
    cells = [fetch.add(f"getelementptr i8, ptr %cells, i32 {offset}") for offset in numbers[1:]]
    cases = {operation: _case(operation, cells) for operation in RULES}
    lines = [
        "define internal void @interpret(ptr %cells, ptr %tape) #0 {\nentry:\nbr label %fetch",
        "next:\n%following = getelementptr i32, ptr %step, i64 5\nbr label %fetch",
        "fetch:\n%step = phi ptr [%tape, %entry], [%following, %next]",
        *fetch.lines,
        f"switch i32 {numbers[0]}, label %exit [{' '.join(f'i32 {k}, label %case{k}' for k in cases)}]",
        *(line for code in cases.values() for line in code.lines),
        "exit:\nret void\n}",
        *sorted({declaration for code in cases.values() for declaration in code.declarations}),
    ]
    sections = [Code(INTERPRETED_LANES) for _ in SECTIONS]
    for place, code in enumerate(sections):
        tape = code.add(f"load ptr, ptr {code.add(f'getelementptr ptr, ptr %tapes, i64 {place}')}")
        code.lines.append(f"call void @interpret(ptr %cells, ptr {tape})")
    return _module(INTERPRETED_LANES, sections, lines)


def _case(operation: int, cells: list[str]) -> Code:
    """One operation on whole cells, as a loop over their parts."""
    lanes = INTERPRETED_LANES if operation in PLAIN else 8 if operation in LONG else 1
    code, label, part = Code(lanes, f"v{operation}_"), f"case{operation}", f"%part{operation}"
    code.lines += [f"{label}:", f"{part} = phi i64 [0, %fetch], [{part}.next, %{label}]"]
    out, *reads = (code.add(f"getelementptr double, ptr {cell}, i64 {part}") for cell in cells)
    code.store(RULES[operation](*map(code.load, reads[: arity(operation)])), out)
    code.lines.append(f"{part}.next = add i64 {part}, {lanes}")
    more = code.add(f"icmp slt i64 {part}.next, {INTERPRETED_LANES}")
    code.lines.append(f"br i1 {more}, label %{label}, label %next")
    if lanes == INTERPRETED_LANES:  # no loop is needed
        code.lines[1], code.lines[-1] = f"{part} = add i64 0, 0", "br label %next"
    return code
