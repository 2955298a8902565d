"""Named expressions, which print by their names so that a model reads as its equations do."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.expression import ExpressionData
from pyomo.core.expr import visitor

from fishopt.engine.arrays import Expression


class Term(ExpressionData):
    __slots__ = ()

    def to_string(self, *_: Any, **__: Any) -> str:
        return str(self.name)


# Pyomo otherwise spells a shared expression out at each use: gigabytes, for a cohort's integrals.
getattr(getattr(visitor, "_ToStringVisitor", None), "_leaf_node_types", set[type]()).add(Term)


def named(block: Expression, name: str, doc: str, expressions: Mapping[Any, Expression]) -> list[Expression]:
    """Add expressions to the block under one documented name, and give them back in order."""
    if block.component(name) is None:
        block.add_component(name, pyo.Expression(pyo.Any, doc=doc))
        block.component(name)._ComponentDataClass = Term
    component = block.component(name)
    for index, expression in expressions.items():
        component[index] = expression
    return [component[index] for index in expressions]


def named_by_key(
    block: Expression, name: str, doc: str, expressions: Mapping[Any, Expression]
) -> dict[Any, Expression]:
    """As `named`, but under the same keys."""
    return dict(zip(expressions, named(block, name, doc, expressions), strict=True))
