"""Users' own stock-recruit functions and selection curves, which files can name once they are registered."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, TypeVar

from fishopt.errors import Fault, InputError, listing, suggestion
from fishopt.fishery.values import Number

F = TypeVar("F", bound=Callable[..., Any])
Family = Literal["recruitment", "selection"]
BUILT_IN: dict[Family, tuple[str, ...]] = {
    "recruitment": ("beverton_holt", "ricker", "hockey_stick"),
    "selection": (
        *("normal_location", "normal_scale", "lognormal", "gamma", "binormal", "bilognormal", "skew_normal"),
    ),
}
_TAKEN = {"recruitment": ("model", "lag", "past_ssb", "series", "sigma", "residuals"), "selection": ()}
_registered: dict[tuple[Family, str], OwnCurve] = {}


@dataclass(frozen=True)
class OwnCurve:
    """A function of one variable, and then of `keys`."""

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
        """Its parameters as numbers, less those that are `supplied` from elsewhere, and what is wrong."""
        wanted = [key for key in self.keys if key not in supplied]
        faults = [Fault(f"unknown key{suggestion(key, wanted)}", key) for key in given if key not in wanted]
        found = {}
        for key in wanted:
            try:
                found[key] = Number().read(given[key] if key in given else self.defaults[key])
            except KeyError:
                faults.append(Fault(f"is required by '{self.name}', which takes {listing(wanted)}", key))
            except InputError as error:
                faults.append(Fault(str(error), key))
        return found, faults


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
    if not arguments or any(a.kind in (a.VAR_POSITIONAL, a.VAR_KEYWORD) for a in arguments):
        first = "ssb" if family == "recruitment" else "length"
        raise InputError(
            f"the curve '{name}' must be a function of {first}, and then of its parameters by name"
        )
    keys = tuple(argument.name for argument in arguments[1:])
    if taken := [key for key in keys if key in (*_TAKEN[family], "curve")]:
        raise InputError(f"the curve '{name}' can't have a parameter called {listing(taken)}; rename it")
    defaults = {a.name: a.default for a in arguments[1:] if a.default is not a.empty}
    curve = _registered[family, name] = OwnCurve(family, name, function, keys, defaults)
    return curve


def own_curve(family: Family, name: object) -> OwnCurve | None:
    """The one of that name that was registered, here or by a package's entry point `fishopt.FAMILY`."""
    if not isinstance(name, str) or name in BUILT_IN[family]:
        return None
    if (family, name) not in _registered:
        for point in _entry_points(family):
            if point.name == name:
                try:
                    function = point.load()
                except Exception as error:
                    raise InputError(f"'{name}' could not be loaded from {point.value}: {error}") from None
                _register(family, name, function)
    return _registered.get((family, name))


def curve_names(family: Family) -> list[str]:
    own = [name for of, name in _registered if of == family]
    return [*BUILT_IN[family], *own, *(point.name for point in _entry_points(family))]


def _entry_points(family: Family) -> Iterator[Any]:
    from importlib.metadata import entry_points

    return iter(entry_points(group=f"fishopt.{family}"))
