"""The searches' own options, checked."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from numbers import Integral

from fishopt.errors import InputError, whole
from fishopt.solvers.interface import Settings


def whole_number(settings: Settings, name: str, default: int, least: int = 1, most: int = 10**7) -> int:
    value = whole(settings.options.get(name, default))
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"the option {name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def without(settings: Settings, names: Collection[str]) -> Settings:
    return replace(settings, options={k: v for k, v in settings.options.items() if k not in names})
