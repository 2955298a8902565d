"""Users' own stock-recruit functions and selection curves, which files can name once they are registered.

`register_recruitment` and `register_selection` add a function to the register, and `own_curve` looks one up.
The names of the function's arguments, after the first, become the keys of its table.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, TypeVar

from fishopt.errors import Fault, InputError, listing, suggestion
from fishopt.fishery.gillnet_curve import KEYS_OF
from fishopt.fishery.values import Number

F = TypeVar("F", bound=Callable[..., Any])
Family = Literal["recruitment", "selection"]
BUILT_IN: dict[Family, tuple[str, ...]] = {
    "recruitment": ("beverton_holt", "ricker", "hockey_stick"),
    "selection": tuple(KEYS_OF),
}
# The keys that a table has whatever its curve, and that no parameter can therefore be called.
_RESERVED_KEYS = {
    "recruitment": ("model", "lag", "past_ssb", "series", "sigma", "residuals", "curve"),
    "selection": ("curve",),
}
_VARIABLE = {"recruitment": "ssb", "selection": "length"}
_registered: dict[tuple[Family, str], OwnCurve] = {}


@dataclass(frozen=True)
class OwnCurve:
    """A registered function of one variable, and then of the parameters that `keys` names."""

    family: Family
    name: str
    function: Callable[..., Any]
    keys: tuple[str, ...]
    defaults: Mapping[str, float]

    def __call__(self, variable: Any, *parameters: Any) -> Any:
        try:
            found = self.function(variable, **dict(zip(self.keys, parameters, strict=True)))
            if found is None or isinstance(found, str | list | tuple | dict):
                raise TypeError(f"it gave {found!r:.40}, and not a number")
            # Expr_if gives an expression even of plain numbers.
            is_plain = all(isinstance(each, Real) for each in (variable, *parameters))
            return found() if is_plain and callable(found) else found
        except OverflowError:  # Python raises where the engine would give infinity
            return float("nan")
        except Exception as error:
            said = str(error).strip().partition("\n")[0].rstrip(".")
            raise InputError(
                f"the {self.family} curve '{self.name}' failed with {type(error).__name__}: {said}. Its "
                "arguments are Pyomo expressions, so use Pyomo's exp, log and sqrt, and Expr_if for `if`"
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker may have to build the problem again, and so must know the name too.
        return _register, (self.family, self.name, self.function)

    def read(
        self, given: Mapping[str, Any], supplied: tuple[str, ...] = ()
    ) -> tuple[dict[str, float], list[Fault]]:
        """Read its parameters, less those that are `supplied` from elsewhere, and say what is wrong."""
        wanted = [key for key in self.keys if key not in supplied]
        faults = [Fault(f"unknown key{suggestion(key, wanted)}", key) for key in given if key not in wanted]
        values = {**self.defaults, **given}
        parameters = {}
        for key in wanted:
            if key not in values:
                faults.append(Fault(f"is required by '{self.name}', which takes {listing(wanted)}", key))
                continue
            try:
                parameters[key] = Number().read(values[key])
            except InputError as error:
                faults.append(Fault(str(error), key))
        return parameters, faults


def register_recruitment(name: str, function: F) -> F:
    """Let `recruitment = { model = NAME, ... }` stand for `function(ssb, ...)`, which gives the recruits.

    Its other arguments are the table's keys. Write it with Pyomo's functions.
    """
    _register("recruitment", name, function)
    return function


def register_selection(name: str, function: F) -> F:
    """Let `selection = { curve = NAME, ... }` stand for `function(length, ...)`, the part that is held.

    Its other arguments are the table's keys, but for one called `mesh`, which is the fleet's.
    """
    _register("selection", name, function)
    return function


def _register(family: Family, name: str, function: Callable[..., Any]) -> OwnCurve:
    if not isinstance(name, str) or not name.strip() or name in BUILT_IN[family]:
        raise InputError(f"a {family} curve needs a name that is not one of fishopt's own, not {name!r:.60}")
    arguments = list(inspect.signature(function).parameters.values()) if callable(function) else []
    has_stars = any(each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) for each in arguments)
    if not arguments or has_stars:
        wanted = f"a function of {_VARIABLE[family]}, and then of its parameters by name"
        raise InputError(f"the curve '{name}' must be {wanted}")
    parameters = arguments[1:]
    keys = tuple(parameter.name for parameter in parameters)
    reserved = [key for key in keys if key in _RESERVED_KEYS[family]]
    if reserved:
        raise InputError(f"the curve '{name}' can't have a parameter called {listing(reserved)}; rename it")
    defaults = {each.name: each.default for each in parameters if each.default is not each.empty}
    _registered[family, name] = OwnCurve(family, name, function, keys, defaults)
    return _registered[family, name]


def own_curve(family: Family, name: object) -> OwnCurve | None:
    """Find the curve that was registered by a name, here or by a package's entry point `fishopt.FAMILY`."""
    if not isinstance(name, str) or name in BUILT_IN[family]:
        return None
    if (family, name) not in _registered:
        for point in _entry_points(family):
            if point.name == name:
                _register(family, name, _loaded(point))
    return _registered.get((family, name))


def curve_names(family: Family) -> list[str]:
    """List the curves that are built in, registered, or declared by an installed package."""
    registered = [curve.name for curve in _registered.values() if curve.family == family]
    installed = [point.name for point in _entry_points(family)]
    return [*BUILT_IN[family], *registered, *installed]


def _loaded(point: Any) -> Any:
    try:
        return point.load()
    except Exception as error:
        raise InputError(f"'{point.name}' could not be loaded from {point.value}: {error}") from None


def _entry_points(family: Family) -> Iterator[Any]:
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return iter(entry_points(group=f"fishopt.{family}"))
