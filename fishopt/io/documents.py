"""TOML documents: reading one, following its includes, and finding the files that it names."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fishopt.errors import Fault, InputError, gathering, suggestion
from fishopt.fishery.paths import MOST_DEPTH, TOO_DEEP, is_too_deep
from fishopt.tables.files import Named, is_file_reference
from fishopt.tables.text import decoded, no_such_file, read_bytes

FORMAT = 1
MOST_INCLUDE_DEPTH = 20
_MOST_BYTES = 20_000_000
_MOST_NESTING = 20
_KEYS = ("format", "title", "source", "units", "include", "species", "fleet", "harvest", "problem")
# tomllib's time and memory grow as the square of a dotted key's depth, so such a key is looked for first.
_PART_OF_A_KEY = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"\.(?:{_PART_OF_A_KEY}\.){{{MOST_DEPTH}}}")
_SLIPS = {
    r"^[^#]*[\u2018\u2019\u201c\u201d]": "use straight quotes",
    r"^[^#]*\xa0": "it has a no-break space, where TOML needs a plain one",
    r'"[^"]*\\': "write a path with /, or in single quotes",
    r"= *-?\d+,\d+ *(#|$)": "write a number with a decimal point, and no thousands separators",
    r"[=,[] *-?\.\d": "put a 0 before the decimal point",
    r"= *(True|False|TRUE|FALSE)\b": "true and false are in lower case",
    r"= *(?!true|false|inf|nan)[^\W\d]": "put text in quotes",
}


def parsed(text: str, file: str) -> dict[str, Any]:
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


def _syntax_fault(said: str, text: str, file: str) -> Fault:
    if not (found := re.fullmatch(r"(.*) \(at (line (\d+), column \d+)\)", said, re.DOTALL)):
        return Fault(f"is not valid TOML: {said}", file=file)
    line = text.split("\n")[int(found[3]) - 1].strip(" \t")[:200]
    advice = next((f"; {advice}" for slip, advice in _SLIPS.items() if re.search(slip, line)), "")
    return Fault(f"is not valid TOML: {found[1]}, in {line!r:.100}{advice}", found[2], file)


def read_toml(path: Path) -> dict[str, Any]:
    return parsed(decoded(read_bytes(path, _MOST_BYTES), str(path)), str(path))


def format_faults(document: Mapping[str, Any], keys: tuple[str, ...], file: str) -> Iterator[Fault]:
    stated = document.get("format")
    if stated is None:
        yield Fault(f"is required; put `format = {FORMAT}` at the top", "format", file)
    elif type(stated) is not int or stated != FORMAT:
        # Nothing else in such a file can be judged by this format's rules.
        raise InputError(
            Fault(f"is {stated!r}, and this version of fishopt reads format {FORMAT}", "format", file)
        )
    for key in document:
        if key not in keys:
            yield Fault(f"unknown key{suggestion(key, keys)}", key, file)


def with_includes(path: Path, faults: list[Fault]) -> dict[Path, dict[str, Any]]:
    """The file and all that it includes, each once, the included ones first."""
    documents: dict[Path, dict[str, Any]] = {}
    seen: set[Path] = set()

    def visit(file: Path, chain: list[Path]) -> None:
        resolved = [Path(os.path.realpath(link)) for link in (*chain, file)]
        if resolved[-1] in resolved[:-1]:
            cycle = " -> ".join(map(str, [*chain[resolved.index(resolved[-1]) :], file]))
            raise InputError(Fault(f"the includes form a cycle: {cycle}", "include", str(chain[-1])))
        if len(chain) > MOST_INCLUDE_DEPTH:
            raise InputError(
                Fault(f"nests deeper than the limit of {MOST_INCLUDE_DEPTH}", "include", str(chain[-1]))
            )
        if resolved[-1] in seen:
            return
        seen.add(resolved[-1])
        document = read_toml(file)
        faults.extend(format_faults(document, _KEYS, str(file)))
        for name in _includes(document, file):
            with gathering(faults):
                if not os.path.isfile(included := beside(file, name)):
                    raise InputError(Fault(f"{included}: {no_such_file(included)}", "include", str(file)))
                visit(included, [*chain, file])
        documents[file] = document

    visit(path, [])
    return documents


def _includes(document: Mapping[str, Any], file: Path) -> list[str]:
    names = document.get("include", [])
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(Fault("must be a list of file names", "include", str(file)))
    return names


def beside(file: Path, name: str) -> Path:
    """A path relative to the file that names it. Windows' separators work everywhere."""
    return file.parent / name.replace("\\", "/")


def with_paths_from(file: Path, value: Any, depth: int = 0) -> Any:
    """The value with each { file } in it made relative to the file that holds it."""
    if depth > _MOST_NESTING:
        raise InputError(Fault("has tables nested deeper than any key needs", file=str(file)))
    if is_file_reference(value):
        named = Named(value["file"])
        named.path = str(beside(file, named))
        return {**value, "file": named}
    if isinstance(value, dict):
        return {key: with_paths_from(file, item, depth + 1) for key, item in value.items()}
    return [with_paths_from(file, item, depth + 1) for item in value] if isinstance(value, list) else value


def toml_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    try:
        document = parsed(f"value = {text}", "")
    except InputError:
        try:
            return float(text) if any(map(str.isdigit, text)) else text
        except ValueError:
            return text
    return document["value"] if len(document) == 1 else text
