"""The base of everything that a user states. Each key's type, range, default and meaning stand once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, NoReturn, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from fishopt.errors import Fault, InputError, refuse, suggestion
from fishopt.fishery.by_replicate import BY_REPLICATE, Varied
from fishopt.tables.table import Table


class FrozenDict(dict[Any, Any]):
    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this is read-only; make a changed copy instead")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def frozen(value: Any) -> Any:
    return (
        FrozenDict({key: frozen(item) for key, item in value.items()}) if isinstance(value, dict) else value
    )


class Schema(BaseModel):
    """Immutable and checked. A fault raises InputError, with the path of its key."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True)

    section: ClassVar[str] = ""

    def __init__(self, /, *positional: Any, **keys: Any) -> None:
        kind = type(self)
        names = [name for name, field in kind.model_fields.items() if field.kw_only is False]
        if len(positional) > len(names) or any(name in keys for name in names[: len(positional)]):
            raise TypeError(
                f"{kind.__name__} takes ({', '.join(names)}) by position, once, and the rest by name"
            )
        keys = dict(zip(names, positional, strict=False)) | {k: v for k, v in keys.items() if v is not None}
        try:
            super().__init__(**keys)
        except ValidationError as error:
            found = [fault for detail in error.errors() for fault in _faults_of(kind, detail)]
            refuse(within(kind.path_of(keys), fault) for fault in found)
        self.verify()

    def verify(self) -> None:
        """Raise all that is wrong, each fault under its whole path."""
        path = self.path_of(vars(self))
        refuse(within(path, fault) for fault in self.faults())

    @field_validator("*")
    @classmethod
    def _freeze(cls, value: Any) -> Any:
        return frozen(value)

    @classmethod
    def path_of(cls, keys: Mapping[str, Any]) -> str:
        return cls.section

    def faults(self) -> Iterable[Fault]:
        """What is wrong between keys that are each right on their own."""
        yield from ()

    def stated(self) -> dict[str, Any]:
        """The keys that are not at their defaults."""
        fields = type(self).model_fields
        values = {name: getattr(self, name) for name in fields}
        stated = {name: value for name, value in values.items() if value != fields[name].default}
        return stated | (self.model_extra or {})

    def replaced(self, **changes: Any) -> Self:
        """A copy with other values of some keys."""
        return type(self)(**(self.stated() | changes))

    def __repr_args__(self) -> Any:
        return self.stated().items()


def within(path: str, fault: Fault) -> Fault:
    """The fault with its key put under a path. One in another file keeps that file's row and column."""
    if fault.file:
        return fault
    joint = ", " if fault.key.startswith(("row", "column ")) else "."
    return Fault(fault.cause, joint.join(part for part in (path, fault.key) if part))


def plain(value: Any) -> Any:
    """As the numbers, text, lists and dictionaries that a file can hold."""
    if isinstance(value, Schema):
        return plain(value.stated())
    if isinstance(value, Varied):
        return {BY_REPLICATE: plain(value.replicates)}
    if isinstance(value, Table):
        return value.plain()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return str(value)
    return [plain(item) for item in value] if isinstance(value, tuple | list) else value


def parts_of(annotation: Any) -> Iterator[Any]:
    """An annotation and everything inside it."""
    yield annotation
    for argument in get_args(annotation):
        yield from parts_of(argument)


def _faults_of(kind: type[Schema], detail: Any) -> Iterator[Fault]:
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
        yield Fault(f"must be a table of keys, not {detail['input']!r:.60}", key)
    else:
        said = (
            detail["msg"].replace("Input should", "must").replace("a valid ", "a ").replace("tuple", "list")
        )
        hint = ""
        if detail["type"] == "literal_error":
            hint = suggestion(
                detail["input"], detail["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            )
        yield Fault(f"{said}, not {detail['input']!r:.60}{hint if 'did you' in hint else ''}", key)
