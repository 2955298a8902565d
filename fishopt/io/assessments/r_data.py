"""Finds the FLStock objects in one of R's own files: .RData, .rda or .rds. Call `stocks_in`.

The package `rdata` parses the file into a tree. Only its numbers, strings and lists are read here, so nothing
in the file is run, and whatever else a workspace holds is passed over.
"""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import Fault, InputError, listing
from fishopt.tables.text import read_bytes

MOST_BYTES = 1_000_000_000  # once unpacked
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_UNPACKED_STARTS = (b"RDX", b"RDA", b"RDB", b"X\n\0")
_MOST_NESTING = 3  # of lists, within which stocks are sought
_CHUNK_BYTES = 1 << 20
_WHAT_TO_EXPORT = (
    'save an FLStock alone, with saveRDS(stock, "stock.rds"). From a fit of SAM, write Lowestoft files and '
    'the tables of N and F, as "From an assessment to catch options" in the manual shows'
)


class Quant(NamedTuple):
    """One of FLR's arrays, on the axes (age, year, unit, season, area, iter), with each axis's labels."""

    values: Floats
    labels: list[list[str]]
    units: str = ""


class StockObject(NamedTuple):
    """An FLStock: its arrays by slot, and its `range`, such as `minfbar`, as far as the file has it."""

    slots: dict[str, Quant]
    range: dict[str, float]


def is_r_data(start: bytes) -> bool:
    """Tell from its first bytes whether a file may be one of R's."""
    return start.startswith((*_UNPACKERS, *_UNPACKED_STARTS))


def stocks_in(path: Path) -> dict[str, StockObject]:
    """Give each stock under the name of its variable, or its name in a list."""
    top = _parsed(path)
    is_workspace = top.info.type.name == "LIST"
    objects = _pairs(top) if is_workspace else {path.stem: top}
    stocks: dict[str, StockObject] = {}
    try:
        for variable, node in objects.items():
            for name, stock in _stocks_within(node, variable, _MOST_NESTING):
                stocks[f"{variable}_{name}" if name in stocks else name] = stock
        classes = [f"{name} ({_class_of(node)})" for name, node in objects.items()]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(Fault(f"has a stock that is damaged; {_WHAT_TO_EXPORT}", file=str(path))) from None
    if not stocks:
        cause = f"holds no FLStock, but only {listing(classes) or 'an empty workspace'}; {_WHAT_TO_EXPORT}"
        raise InputError(Fault(cause, file=str(path)))
    return stocks


def _parsed(path: Path) -> Any:
    try:
        from rdata.parser import parse_data
    except ImportError:
        cause = 'is a file of R\'s, which needs the package rdata: pip install "fishopt[flr]"'
        raise InputError(Fault(cause, file=str(path))) from None
    content = _unpacked(path)
    if not content.startswith(_UNPACKED_STARTS):
        raise InputError(Fault("is compressed, and is not a file of R's; unpack it first", file=str(path)))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the file's extension
            return parse_data(content).object
    except Exception:  # rdata has no error of its own, and raises whatever a strange file leads to
        cause = f"is cut off, or holds objects that can't be read outside R; {_WHAT_TO_EXPORT}"
        raise InputError(Fault(cause, file=str(path))) from None


def _unpacked(path: Path) -> bytes:
    content = read_bytes(path, MOST_BYTES)
    unpack = next((unpack for start, unpack in _UNPACKERS.items() if content.startswith(start)), None)
    if unpack is None:
        return content
    unpacked = io.BytesIO()
    try:
        with unpack(io.BytesIO(content)) as stream:
            for chunk in iter(lambda: stream.read(_CHUNK_BYTES), b""):
                unpacked.write(chunk)
                if unpacked.tell() > MOST_BYTES:
                    cause = f"unpacks to more than the limit of {MOST_BYTES / 1e6:,.0f} MB"
                    raise InputError(Fault(cause, file=str(path)))
    except (EOFError, OSError, lzma.LZMAError, zlib.error):
        raise InputError(Fault("is cut off or damaged, and can't be unpacked", file=str(path))) from None
    return unpacked.getvalue()


def _stocks_within(node: Any, name: str, depth: int) -> Iterator[tuple[str, StockObject]]:
    attributes = _pairs(node.attributes)
    if node.info.type.name == "S4" and {"stock.n", "harvest", "stock.wt"} <= set(attributes):
        yield name, _stock(attributes)
    elif node.info.type.name == "VEC" and depth:
        names = _strings(attributes.get("names"))
        for place, item in enumerate(node.value):
            own_name = names[place] if place < len(names) else ""
            yield from _stocks_within(item, own_name or f"{name}_{place + 1}", depth - 1)


def _stock(attributes: dict[str, Any]) -> StockObject:
    slots = {}
    for slot, node in attributes.items():
        own = _pairs(node.attributes)
        if "dimnames" in own:
            labels = [_strings(axis) for axis in own["dimnames"].value]
            values = _numbers(node).reshape([len(axis) for axis in labels], order="F")
            slots[slot] = Quant(values, labels, "".join(_strings(own.get("units"))))
    stated = attributes["range"]
    names = _strings(_pairs(stated.attributes)["names"])
    return StockObject(slots, dict(zip(names, _numbers(stated).tolist(), strict=True)))


def _pairs(node: Any) -> dict[str, Any]:
    """Read one of R's linked lists, such as a workspace or the attributes of an object."""
    pairs = {}
    while node is not None and node.info.type.name == "LIST":
        if node.tag is not None:
            symbol = node.tag.referenced_object or node.tag
            pairs[_text(symbol.value)] = node.value[0]
        node = node.value[1]
    return pairs


def _class_of(node: Any) -> str:
    return "/".join(_strings(_pairs(node.attributes).get("class"))) or "of no class"


def _numbers(node: Any) -> Floats:
    return np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan)


def _strings(node: Any) -> list[str]:
    return [_text(each) for each in node.value] if node is not None and node.info.type.name == "STR" else []


def _text(node: Any) -> str:
    return (node.value or b"").decode("utf-8", "replace")
