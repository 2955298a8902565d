"""Named equations in a Pyomo model, so that it prints as its maths and refuses an index that it lacks."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from itertools import groupby
from typing import Any, NamedTuple, NoReturn, TypeVar

import pyomo.core as pyo
from pyomo.core.base.block import BlockData, IndexedBlock
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.expression import ExpressionData, IndexedExpression
from pyomo.core.base.param import IndexedParam
from pyomo.core.base.var import IndexedVar

from fishopt.equations.algebra import Expr, prints_by_itself
from fishopt.errors import InputError, UnknownIndex

K = TypeVar("K", bound=Hashable)
_SETS = {("fleet",): "FLEETS", ("species",): "SPECIES", ("fleet", "species"): "HARVESTS"}


class Equation(NamedTuple):
    """A component's name, what its index holds, what it means, and one line of LaTeX."""

    name: str
    over: str  # the axes, as in "fleet species"
    doc: str
    latex: str = ""
    absent: float = math.nan  # what is reported where it has no member


class Period(NamedTuple):
    """Tells one set of accounts from another: by a name, and by a year or the like before each index."""

    name: str = ""
    over: tuple[str, ...] = ()
    at: tuple[Hashable, ...] = ()


NOW = Period()


class Keyed(dict[K, Expr]):
    """Expressions by name, as a quantity's members are. An unknown one raises, and names the known."""

    def __init__(self, equation: Equation, members: Mapping[K, Expr] | Iterable[tuple[K, Expr]] = ()) -> None:
        super().__init__(members)
        self.equation = equation

    def __missing__(self, key: K) -> NoReturn:
        raise UnknownIndex(self.equation.name, key, self)


class FormerlyNamed:
    """For a block that also answers to `former_names`, where it has no component of that name."""

    @property
    def former_names(self) -> dict[str, Any]:
        return vars(self).setdefault("_former_names", {})

    def __getattr__(self, name: str) -> Any:
        former = vars(self).get("_former_names", {})
        if name in former:
            return former[name]
        # Some versions of Pyomo find their decorators, such as `@model.Constraint()`, in this way.
        inherited = getattr(super(), "__getattr__", None)
        if inherited is None:
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        return inherited(name)


class Model(FormerlyNamed, pyo.ConcreteModel):
    """Where a user takes a name that one of our components has, ours moves aside and stays in force."""

    def __init__(self, **keys: Any) -> None:
        super().__init__(**keys)
        self._ours: dict[str, Any] = {}

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, Component) and "_ours" in vars(self):
            _make_room(self, name)
        super().__setattr__(name, value)

    def add_component(self, name: str, value: Any) -> None:
        _make_room(self, name)
        super().add_component(name, value)


def _make_room(model: Model, name: str) -> None:
    present = model.component(name)
    if present is not None and any(present is ours for ours in model._ours.values()):
        model.del_component(present)
        pyo.ConcreteModel.add_component(model, free_name(model, f"{name}_"), present)


def free_name(block: Any, name: str) -> str:
    while block.component(name) is not None or hasattr(type(block), name) or name in vars(block):
        name += "_"
    return name


def add(model: Model, name: str, component: Any) -> Any:
    """Add a component of ours, under another name if a user has taken this one."""
    pyo.ConcreteModel.add_component(model, free_name(model, name), component)
    model._ours[name] = component
    return component


def ours(model: Model, name: str) -> Any:
    """Our component of that name, wherever it has moved; or nothing."""
    return model._ours.get(name)


def all_ours(model: Model) -> list[Any]:
    return list(model._ours.values())


class Strict:
    """For an indexed component. `aliases` are further indices, which stand for other things."""

    aliases: Mapping[Hashable, Any] = {}
    equation: Equation | None = None

    def __getitem__(self: Any, index: Any) -> Any:
        try:
            return super().__getitem__(index)  # type: ignore[misc]
        except KeyError:
            if isinstance(index, Hashable) and index in self.aliases:
                return self.aliases[index]
            raise UnknownIndex(self.local_name, index, dict.fromkeys([*self.keys(), *self.aliases])) from None


class _Term(ExpressionData):
    __slots__ = ()

    def to_string(self, *_: Any, **__: Any) -> str:
        return str(self.name)

    def setub(self, *_: Any) -> NoReturn:
        raise InputError(f"{self.name} is not a variable, so it can't be bounded or fixed; add a constraint")

    setlb = fix = setub


prints_by_itself(_Term)


class Expressions(Strict, IndexedExpression):
    _ComponentDataClass = _Term

    def _pprint(self) -> tuple[Any, ...]:
        """Rows that differ only by their age or class print as one, for a class `a`."""
        if not (self.equation and self.equation.over.endswith((" age", " class"))):
            return super()._pprint()

        def form(index: Any) -> tuple[str, str]:
            last = rf"(?<=[\[,]){re.escape(str(index[-1]))}\]"
            return ",".join(map(str, index[:-1])), re.sub(last, "a]", str(self[index].expr))

        alike = ((head, text, list(indices)) for (head, text), indices in groupby(self, form))
        rows = [(f"{head},a in {run[0][-1]}..{run[-1][-1]}", text) for head, text, run in alike]
        return super()._pprint()[0], rows, ("Expression",), lambda _, text: [text]


class Variables(Strict, IndexedVar):
    pass


class Constraints(Strict, IndexedConstraint):
    pass


class Parameters(Strict, IndexedParam):
    def _pprint(self) -> tuple[Any, ...]:
        """On one line: a table of a row an age would bury the equations."""
        values = ", ".join(f"{index}: {member.value:g}" for index, member in self.items())
        return [("Values", f"{{{values}}}")], None, None, None


class _Block(FormerlyNamed, BlockData):
    pass


class Blocks(Strict, IndexedBlock):
    _ComponentDataClass = _Block


class _Indices(dict[Hashable, None]):
    """The members of a Set that grows with its component."""

    def __init__(self, label: str) -> None:
        self._label = label

    def __str__(self) -> str:
        return self._label


def growing_set(label: str) -> tuple[Any, dict[Hashable, None]]:
    """A Set, and the members that it is a view of."""
    return pyo.SetOf(indices := _Indices(label)), indices


def _name(equation: Equation, period: Period) -> str:
    return f"{equation.name}_{period.name}" if period.name else equation.name


def component(model: Model, kind: Any, equation: Equation, period: Period = NOW, **keys: Any) -> Any:
    """The component of an equation, which is made on first use. Another of the same name has its own."""
    name, over = _name(equation, period), (*period.over, *equation.over.split())
    stated = equation._replace(name=name, over=" ".join(over))
    while (found := model._ours.get(name)) is not None and (
        type(found) is not kind or found.equation != stated
    ):
        name += "_"
    if found is None:
        shared = model._ours.get(_SETS.get(over, "")) if kind is Expressions else None
        own, indices = growing_set("*".join(over))
        found = add(model, name, kind(own if shared is None else shared, doc=equation.doc, **keys))
        found.equation, found.indices = stated, indices
    return found


def _index(period: Period, key: Any) -> Hashable:
    index = (*period.at, *key) if type(key) is tuple else (*period.at, key)
    return index[0] if len(index) == 1 else index


def _put(target: Any, period: Period, members: Mapping[K, Any]) -> dict[K, Any]:
    put = {}
    for key, member in members.items():
        if (index := _index(period, key)) in target.indices:
            raise InputError(f"{target.local_name}[{index}] is written twice; give one another name or index")
        target.indices[index] = None
        target[index] = member
        put[key] = target[index]
    return put


def named(model: Model, equation: Equation, members: Mapping[K, Expr], period: Period = NOW) -> Keyed[K]:
    """Expressions under an equation's name. Wherever they are used, that name is what prints."""
    target = component(model, Expressions, equation, period, initialize={})
    return Keyed(equation._replace(name=_name(equation, period)), _put(target, period, members))


def constraints(
    model: Model, equation: Equation, relations: Mapping[K, Any], period: Period = NOW
) -> dict[K, Any]:
    if not equation.over and len(relations) == 1:
        single = add(
            model, equation.name, pyo.Constraint(expr=next(iter(relations.values())), doc=equation.doc)
        )
        single.equation = equation
        return dict.fromkeys(relations, single)
    return _put(component(model, Constraints, equation, period), period, relations)


def parameters(model: Model, equation: Equation, values: Mapping[K, float]) -> dict[K, Any]:
    return _put(component(model, Parameters, equation, mutable=True, within=pyo.Reals), NOW, values)


def variables(model: Model, equation: Equation, keys: Iterable[K], period: Period = NOW) -> dict[K, Any]:
    target, made = component(model, Variables, equation, period, dense=False), {}
    for key in keys:
        target.indices[index := _index(period, key)] = None
        made[key] = target[index]
    return made
