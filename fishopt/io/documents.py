"""Reads TOML files into *documents*, which are the plain dictionaries that tomllib gives.

`read_toml` reads one, with advice on the usual slips of syntax. `with_includes` reads a problem file and all
that it includes. `with_paths_from` makes the files that a document names relative to the file that it came
from.
"""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from fishopt.errors import Fault, InputError, gathering, suggestion
from fishopt.fishery.paths import MOST_DEPTH, TOO_DEEP, is_too_deep
from fishopt.tables.files import Named, is_file_reference
from fishopt.tables.text import decoded, no_such_file, read_bytes

FORMAT = 1
MOST_INCLUDE_DEPTH = 20
_MOST_BYTES = 20_000_000
_MOST_NESTING = 20  # of tables and lists within one key
DESCRIPTIVE_KEYS = ("title", "source", "units")  # keys of the problem that stand at the top of its file
FILE_KEYS = ("format", "include", "species", "fleet", "harvest")  # those that can stand nowhere else
_TOP_KEYS = ("format", *DESCRIPTIVE_KEYS, "include", "species", "fleet", "harvest", "problem")
# tomllib's time and memory grow as the square of a dotted key's depth, so such a key is looked for first.
_PART_OF_A_KEY = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"\.(?:{_PART_OF_A_KEY}\.){{{MOST_DEPTH}}}")
_PLACED_ERROR = re.compile(r"(?P<cause>.*) \(at (?P<place>line (?P<line>\d+), column \d+)\)", re.DOTALL)
# The advice for a line that tomllib refuses, by the first of these patterns that is found in it.
_SLIPS = {
    r"^[^#]*[\u2018\u2019\u201c\u201d]": "use straight quotes",
    r"^[^#]*\xa0": "it has a no-break space, where TOML needs a plain one",
    r'"[^"]*\\': "write a path with /, or in single quotes",
    r"= *-?\d+,\d+ *(#|$)": "write a number with a decimal point, and no thousands separators",
    r"[=,[] *-?\.\d": "put a 0 before the decimal point",
    r"= *(True|False|TRUE|FALSE)\b": "true and false are in lower case",
    r"= *(?!true|false|inf|nan)[^\W\d]": "put text in quotes",
}


def read_toml(path: Path) -> dict[str, Any]:
    return _parsed(decoded(read_bytes(path, _MOST_BYTES), str(path)), str(path))


def toml_value(text: str) -> Any:
    """Read text from a cell or the command line as a TOML value or a number, or else keep it as it is."""
    try:
        document = _parsed(f"value = {text}", "")
    except InputError:
        return _number_or_text(text)
    return document["value"] if len(document) == 1 else text


def _number_or_text(text: str) -> float | str:
    """Read a number that TOML would not, such as .5. Words such as "Infinity" stay words."""
    try:
        return float(text) if any(map(str.isdigit, text)) else text
    except ValueError:
        return text


def _parsed(text: str, file: str) -> dict[str, Any]:
    deep_key = _DEEP_KEY.search(text)
    if deep_key:
        line = text.count("\n", 0, deep_key.start()) + 1
        raise InputError(Fault(f"a key {TOO_DEEP}", f"line {line}", file))
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_fault(str(error), text, file)) from None
    if is_too_deep(document):
        raise InputError(Fault(f"a value {TOO_DEEP}", file=file))
    return document


def _syntax_fault(message: str, text: str, file: str) -> Fault:
    """Quote the line that tomllib refused. Before Python 3.14, only its message says which that is."""
    placed = _PLACED_ERROR.fullmatch(message)
    if not placed:
        return Fault(f"is not valid TOML: {message}", file=file)
    line = text.split("\n")[int(placed["line"]) - 1].strip(" \t")[:200]
    cause = f"is not valid TOML: {placed['cause']}, in {line!r:.100}"
    for slip, advice in _SLIPS.items():
        if re.search(slip, line):
            return Fault(f"{cause}; {advice}", placed["place"], file)
    return Fault(cause, placed["place"], file)


def format_faults(document: Mapping[str, Any], keys: Collection[str], file: str) -> Iterator[Fault]:
    """Yield the faults at the top of a document: a missing `format`, and any key outside `keys`."""
    stated = document.get("format")
    if stated is None:
        yield Fault(f"is required; put `format = {FORMAT}` at the top", "format", file)
    elif type(stated) is not int or stated != FORMAT:
        # This is raised at once, since nothing else in such a file can be judged by this format's rules.
        cause = f"is {stated!r}, and this version of fishopt reads format {FORMAT}"
        raise InputError(Fault(cause, "format", file))
    for key in document:
        if key not in keys:
            yield Fault(f"unknown key{suggestion(key, keys)}", key, file)


def with_includes(path: Path, faults: list[Fault]) -> dict[Path, dict[str, Any]]:
    """Read a file and all that it includes, depth first and each once. An included file comes first.

    A fault that does not stop the file itself from being read is added to `faults`.
    """
    documents: dict[Path, dict[str, Any]] = {}
    seen: set[str] = set()

    def visit(file: Path, includers: list[Path]) -> None:
        _refuse_endless_includes(file, includers)
        real_path = _real_path(file)
        if real_path in seen:
            return
        seen.add(real_path)
        document = read_toml(file)
        faults.extend(format_faults(document, _TOP_KEYS, str(file)))
        for name in _included_names(document, file):
            included = beside(file, name)
            with gathering(faults):
                if not os.path.isfile(included):
                    raise InputError(Fault(f"{included}: {no_such_file(included)}", "include", str(file)))
                visit(included, [*includers, file])
        documents[file] = document

    visit(path, [])
    return documents


def _real_path(file: Path) -> str:
    """Spell a path so that one file has one spelling, whatever links or letter case lead to it."""
    return os.path.normcase(os.path.realpath(file))


def _refuse_endless_includes(file: Path, includers: list[Path]) -> None:
    """Refuse a file that includes itself or lies too deep. `includers` lead to it, from the outermost."""
    real_paths = [_real_path(includer) for includer in includers]
    if _real_path(file) in real_paths:
        cycle = [*includers[real_paths.index(_real_path(file)) :], file]
        cause = f"the includes form a cycle: {' -> '.join(map(str, cycle))}"
        raise InputError(Fault(cause, "include", str(includers[-1])))
    if len(includers) > MOST_INCLUDE_DEPTH:
        cause = f"nests deeper than the limit of {MOST_INCLUDE_DEPTH}"
        raise InputError(Fault(cause, "include", str(includers[-1])))


def _included_names(document: Mapping[str, Any], file: Path) -> list[str]:
    names = document.get("include", [])
    if isinstance(names, str):
        return [names]
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(Fault("must be a list of file names", "include", str(file)))
    return names


def beside(file: Path, name: str) -> Path:
    """Give a path relative to the file that names it. Windows' separators work everywhere."""
    return file.parent / name.replace("\\", "/")


def with_paths_from(file: Path, value: Any, depth: int = 0) -> Any:
    """Copy a value, with each { file = ... } in it made relative to the file that holds the value."""
    if depth > _MOST_NESTING:
        raise InputError(Fault("has tables nested deeper than any key needs", file=str(file)))
    if is_file_reference(value):
        named = Named(value["file"])
        named.path = str(beside(file, named))
        return {**value, "file": named}
    if isinstance(value, dict):
        return {key: with_paths_from(file, item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [with_paths_from(file, item, depth + 1) for item in value]
    return value
