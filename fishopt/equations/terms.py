"""Named equations in a Pyomo model, so that it prints as its maths and refuses an index that it lacks.

    LANDINGS = Equation("landings", "fleet species", "The weight landed")
    landings = named(model, LANDINGS, {("trawl", "cod"): effort * rate}, period)

That makes `model.landings` on first use, and adds members to it afterwards. `variables`, `parameters` and
`constraints` do the same for Pyomo's other components.
"""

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
# Expressions over just these axes are indexed by the model's own Sets.
_SETS = {("fleet",): "FLEETS", ("species",): "SPECIES", ("fleet", "species"): "HARVESTS"}
_CLASS_AXES = ("age", "class")


class Equation(NamedTuple):
    """A component's name, what its index holds, what it means, and one line of LaTeX."""

    name: str
    over: str  # the axes, as in "fleet species"
    doc: str
    latex: str = ""
    absent: float = math.nan  # what is reported where it has no member


class Period(NamedTuple):
    """What tells one set of accounts from another in the model."""

    name: str = ""  # follows each component's name, as in `Z_today`
    over: tuple[str, ...] = ()  # the axes that go before each equation's own, such as the year
    at: tuple[Hashable, ...] = ()  # its place on those axes


NOW = Period()


class Keyed(dict[K, Expr]):
    """A quantity's members by their index. An unknown index raises an error that names the known ones."""

    def __init__(self, equation: Equation, members: Mapping[K, Expr] | Iterable[tuple[K, Expr]] = ()) -> None:
        super().__init__(members)
        self.equation = equation

    def __missing__(self, key: K) -> NoReturn:
        raise UnknownIndex(self.equation.name, key, self)


# The model, in which a user's names come before ours


class FormerlyNamed:
    """A mixin for a block that also answers to `former_names`, where it has no component of that name."""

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
    """A Pyomo model in which our component moves aside, and stays in force, if a user takes its name."""

    def __init__(self, **keys: Any) -> None:
        super().__init__(**keys)
        self._ours: dict[str, Any] = {}  # by the name that each asked for

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, Component) and "_ours" in vars(self):
            _make_room(self, name)
        super().__setattr__(name, value)

    def add_component(self, name: str, value: Any) -> None:
        _make_room(self, name)
        super().add_component(name, value)


def _make_room(model: Model, name: str) -> None:
    """Rename the component that has this name, if it is one of ours."""
    present = model.component(name)
    if present is not None and any(present is ours for ours in model._ours.values()):
        model.del_component(present)
        pyo.ConcreteModel.add_component(model, free_name(model, f"{name}_"), present)


def free_name(block: Any, name: str) -> str:
    """Add underscores to a name until the block has nothing that is so called."""
    while block.component(name) is not None or hasattr(type(block), name) or name in vars(block):
        name += "_"
    return name


def add(model: Model, name: str, component: Any) -> Any:
    """Add a component of ours, under another name if a user has taken this one."""
    pyo.ConcreteModel.add_component(model, free_name(model, name), component)
    model._ours[name] = component
    return component


def ours(model: Model, name: str) -> Any:
    """Give our component of that name, wherever it has moved; or None."""
    return model._ours.get(name)


def all_ours(model: Model) -> list[Any]:
    return list(model._ours.values())


# Pyomo's indexed components, made strict and brief


class Strict:
    """A mixin by which an indexed component refuses an index that it lacks, and names those that it has.

    `aliases` are further indices, which stand for other things.
    """

    aliases: Mapping[Hashable, Any] = {}
    equation: Equation | None = None

    def added(self: Any, index: Hashable, value: Any) -> Any:
        """Add a member at a new index, which joins its `indices`, and give Pyomo's object for it."""
        self.indices[index] = None
        if self.index_set().ctype is pyo.SetOf:  # a view of those, so the index needs no slow test
            member = self._setitem_when_not_present(index, value)
        else:
            member = self.__setitem__(index, value)
        return self[index] if member is None else member

    def __getitem__(self: Any, index: Any) -> Any:
        try:
            return super().__getitem__(index)  # type: ignore[misc]
        except KeyError:
            if isinstance(index, Hashable) and index in self.aliases:
                return self.aliases[index]
            known = dict.fromkeys([*self.keys(), *self.aliases])
            raise UnknownIndex(self.local_name, index, known) from None


class _NamedExpression(ExpressionData):
    """One member of `Expressions`. It prints as its name wherever it is used."""

    __slots__ = ()

    def to_string(self, *_: Any, **__: Any) -> str:
        return str(self.name)

    def setub(self, *_: Any) -> NoReturn:
        raise InputError(f"{self.name} is not a variable, so it can't be bounded or fixed; add a constraint")

    setlb = fix = setub


prints_by_itself(_NamedExpression)


class Expressions(Strict, IndexedExpression):
    """Named expressions. Rows that differ only by their age or class print as one, for a class `a`."""

    _ComponentDataClass = _NamedExpression

    def _pprint(self) -> tuple[Any, ...]:
        axes = self.equation.over.split() if self.equation else []
        if len(axes) < 2 or axes[-1] not in _CLASS_AXES:
            return super()._pprint()
        rows = []
        for (leading, text), alike in groupby(self, self._for_any_class):
            classes = [index[-1] for index in alike]
            rows.append((f"{leading},a in {classes[0]}..{classes[-1]}", text))
        heading = super()._pprint()[0]
        return heading, rows, ("Expression",), lambda _, text: [text]

    def _for_any_class(self, index: Any) -> tuple[str, str]:
        """Print a member's index without its class, and its expression with `a` for that class."""
        own_class = rf"(?<=[\[,]){re.escape(str(index[-1]))}\]"
        leading = ",".join(map(str, index[:-1]))
        return leading, re.sub(own_class, "a]", str(self[index].expr))


class Variables(Strict, IndexedVar):
    pass


class Constraints(Strict, IndexedConstraint):
    pass


class Parameters(Strict, IndexedParam):
    """Params that print on one line, since a table of a row an age would bury the equations."""

    def _pprint(self) -> tuple[Any, ...]:
        values = ", ".join(f"{index}: {member.value:g}" for index, member in self.items())
        return [("Values", f"{{{values}}}")], None, None, None


class _Block(FormerlyNamed, BlockData):
    pass


class Blocks(Strict, IndexedBlock):
    _ComponentDataClass = _Block


class _Indices(dict[Hashable, None]):
    """The members of a Set that grows with its component. It prints as its label."""

    def __init__(self, label: str) -> None:
        self._label = label

    def __str__(self) -> str:
        return self._label


def growing_set(label: str) -> tuple[Any, dict[Hashable, None]]:
    """Give a Pyomo Set, and the members that it is a view of, which are the caller's to add to."""
    indices = _Indices(label)
    return pyo.SetOf(indices), indices


# Writing equations


def _name(equation: Equation, period: Period) -> str:
    return f"{equation.name}_{period.name}" if period.name else equation.name


def component(model: Model, kind: Any, equation: Equation, period: Period = NOW, **keys: Any) -> Any:
    """Give an equation's component, which is made on first use. Another of the same name gets its own."""
    name = _name(equation, period)
    over = (*period.over, *equation.over.split())
    stated = equation._replace(name=name, over=" ".join(over))
    while name in model._ours:
        found = model._ours[name]
        if type(found) is kind and found.equation == stated:
            return found
        name += "_"
    index_set, indices = growing_set("*".join(over))
    if kind is Expressions and over in _SETS:
        index_set = model._ours.get(_SETS[over], index_set)
    made = add(model, name, kind(index_set, doc=equation.doc, **keys))
    made.equation = stated
    made.indices = indices
    return made


def _index(period: Period, key: Any) -> Hashable:
    """Put the period's place before a key. Pyomo wants no tuple where there is one axis."""
    index = (*period.at, *key) if type(key) is tuple else (*period.at, key)
    return index[0] if len(index) == 1 else index


def _put(target: Any, period: Period, members: Mapping[K, Any]) -> dict[K, Any]:
    """Add members to a component, and give Pyomo's objects for them."""
    put = {}
    for key, member in members.items():
        index = _index(period, key)
        if index in target.indices:
            raise InputError(f"{target.local_name}[{index}] is written twice; give one another name or index")
        put[key] = target.added(index, member)
    return put


def named(model: Model, equation: Equation, members: Mapping[K, Expr], period: Period = NOW) -> Keyed[K]:
    """Put expressions under an equation's name. Wherever they are used, that name is what prints."""
    target = component(model, Expressions, equation, period, initialize={})
    return Keyed(equation._replace(name=_name(equation, period)), _put(target, period, members))


def constraints(
    model: Model, equation: Equation, relations: Mapping[K, Any], period: Period = NOW
) -> dict[K, Any]:
    """Make constraints of some relations. An equation with no axes is a single constraint, with no index."""
    if equation.over or len(relations) != 1:
        return _put(component(model, Constraints, equation, period), period, relations)
    (relation,) = relations.values()
    single = add(model, equation.name, pyo.Constraint(expr=relation, doc=equation.doc))
    single.equation = equation
    return dict.fromkeys(relations, single)


def parameters(model: Model, equation: Equation, values: Mapping[K, float]) -> dict[K, Any]:
    """Make mutable Params of some values."""
    target = component(model, Parameters, equation, mutable=True, within=pyo.Reals)
    return _put(target, NOW, values)


def variables(model: Model, equation: Equation, keys: Iterable[K], period: Period = NOW) -> dict[K, Any]:
    """Make a variable for each key, with no bounds and no value."""
    target = component(model, Variables, equation, period, dense=False)
    made = {}
    for key in keys:
        index = _index(period, key)
        target.indices[index] = None
        made[key] = target[index]
    return made
