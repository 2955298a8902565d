"""The base of everything that a user states, built on pydantic.

A subclass of `Schema` declares each key once, as a field with its type, range, default and meaning. The
reader of files, the messages, the Params and the reference manual all follow from that. A fault is raised as
an `InputError` under the path of its key, which `within` and `under` put together on the way out.
"""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, ClassVar, NoReturn, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from fishopt.errors import Fault, InputError, refuse, suggestion
from fishopt.fishery.by_replicate import BY_REPLICATE, Varied
from fishopt.tables.table import Table


class FrozenDict(dict[Any, Any]):
    """A dictionary that can't be changed, and so can be hashed."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this is read-only; make a changed copy instead")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def frozen(value: Any) -> Any:
    """Make a dictionary, and those within it, read-only. Anything else is given as it is."""
    if not isinstance(value, dict):
        return value
    return FrozenDict({key: frozen(item) for key, item in value.items()})


class Schema(BaseModel):
    """An immutable, checked table of keys. A key that is given as None counts as not given."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True)

    section: ClassVar[str] = ""  # the first part of its paths, if it is not within another table

    def __init__(self, /, *positional: Any, **keys: Any) -> None:
        kind = type(self)
        names = [name for name, field in kind.model_fields.items() if field.kw_only is False]
        if len(positional) > len(names) or any(name in keys for name in names[: len(positional)]):
            raise TypeError(
                f"{kind.__name__} takes ({', '.join(names)}) by position, once, and the rest by name"
            )
        given = dict(zip(names, positional, strict=False))
        given |= {key: value for key, value in keys.items() if value is not None}
        try:
            super().__init__(**given)
        except ValidationError as error:
            found = [fault for detail in error.errors() for fault in _faults_of(kind, detail)]
            refuse(within(kind.path_of(given), fault) for fault in found)
        self.verify()

    def verify(self) -> None:
        """Raise all that is wrong, each fault under its whole path."""
        path = self.path_of(vars(self))
        refuse(within(path, fault) for fault in self.faults())

    @model_validator(mode="wrap")
    @classmethod
    def _refuse_keys_that_are_not_text(cls, given: Any, validate: Any) -> Any:
        """Check a table within another before it is passed to `__init__` as keyword arguments."""
        if isinstance(given, dict):
            unknown = [key for key in given if not isinstance(key, str)]
            refuse(Fault(f"unknown key{suggestion(key, cls.model_fields)}", str(key)) for key in unknown)
        return validate(given)

    @field_validator("*")
    @classmethod
    def _freeze(cls, value: Any) -> Any:
        return frozen(value)

    @classmethod
    def path_of(cls, keys: Mapping[str, Any]) -> str:
        """Give the path of the table that has these keys, which need not be valid."""
        return cls.section

    def faults(self) -> Iterable[Fault]:
        """Find what is wrong between keys that are each right on their own."""
        yield from ()

    def stated(self) -> dict[str, Any]:
        """Give the keys that are not at their defaults."""
        fields = type(self).model_fields
        values = {name: getattr(self, name) for name in fields}
        stated = {name: value for name, value in values.items() if value != fields[name].default}
        return stated | (self.model_extra or {})

    def replaced(self, **changes: Any) -> Self:
        """Make a copy with other values of some keys."""
        return type(self)(**(self.stated() | changes))

    def __repr_args__(self) -> Any:
        return self.stated().items()


def within(path: str, fault: Fault) -> Fault:
    """Put a fault's key under a path. A fault in another file keeps that file's row and column instead."""
    if fault.file or not path:
        return fault
    joint = ", " if fault.in_table else "."
    return replace(fault, key=f"{path}{joint}{fault.key}" if fault.key else path, in_table=False)


@contextmanager
def under(path: str) -> Iterator[None]:
    """Put the keys of the faults that the block raises under a path."""
    try:
        yield
    except InputError as error:
        raise InputError(*(within(path, fault) for fault in error.faults)) from None


def plain(value: Any) -> Any:
    """Turn a value into the numbers, text, lists and dictionaries that a file can hold."""
    if isinstance(value, Schema):
        return plain(value.stated())
    if isinstance(value, Varied):
        return {BY_REPLICATE: plain(value.replicates)}
    if isinstance(value, Table):
        return value.plain()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_fields"):  # the label of a length class
        return str(value)
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value


def parts_of(annotation: Any) -> Iterator[Any]:
    """Give an annotation and everything inside it."""
    yield annotation
    for argument in get_args(annotation):
        yield from parts_of(argument)


@cache
def declarations(schema: Any, key: str) -> tuple[Any, ...]:
    """Give all that a class declares of a key: its types, its kind of value, its range and its marks."""
    field = schema.model_fields.get(key)
    if field is None:
        return ()
    return (*field.metadata, *parts_of(field.annotation))


def declared(owner: Schema, key: str, wanted: Any) -> Any:
    """Give the first of a key's declarations that is an instance of `wanted`, or None."""
    return _first_declared(type(owner), key, wanted)


@lru_cache(maxsize=4096)
def _first_declared(schema: Any, key: str, wanted: Any) -> Any:
    for declaration in declarations(schema, key):
        if isinstance(declaration, wanted):
            return declaration
    return None


def _faults_of(kind: type[Schema], detail: Any) -> Iterator[Fault]:
    """Put one of pydantic's errors into our words. The places in a list count from 1."""
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in detail["loc"])
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        yield from (within(key, fault) for fault in cause.faults)
    elif cause is not None:
        yield Fault(str(cause), key)
    elif detail["type"] == "extra_forbidden":
        yield Fault(f"unknown key{suggestion(key, kind.model_fields)}", key)
    elif detail["type"] == "missing":
        yield Fault("is required", key)
    elif detail["type"] in ("model_type", "dict_type"):
        given = detail["input"]
        lacks_a_name = detail["type"] == "dict_type" and type(given) in (int, float)
        example = f"; name it, as in {{ NAME = {given} }}" if lacks_a_name else ""
        yield Fault(f"must be a table of keys, not {given!r:.60}{example}", key)
    else:
        said = detail["msg"].replace("Input should", "must").replace("a valid ", "a ")
        said = said.replace("tuple", "list")
        yield Fault(f"{said}, not {detail['input']!r:.60}{_nearest_choice(detail)}", key)


def _nearest_choice(detail: Any) -> str:
    """Suggest the choice that was meant, if one is near. pydantic's message lists them all already."""
    if detail["type"] != "literal_error":
        return ""
    choices = detail["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
    by_lower_case = [choice.lower() for choice in choices]
    if not difflib.get_close_matches(str(detail["input"]).lower(), by_lower_case, n=1):
        return ""
    return suggestion(detail["input"], choices)
