"""The keys of a gillnet fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, TypeAlias, get_args

from pydantic import Field, ValidationInfo, field_validator

from fishopt.errors import InputError
from fishopt.fishery.gillnet_curve import CurveName
from fishopt.fishery.values import (
    NON_NEGATIVE,
    POSITIVE,
    Either,
    Kind,
    ListOf,
    Name,
    Number,
    TableBy,
    is_list,
)
from fishopt.modelling.problem import Problem
from fishopt.problems.gillnet.own_curve import name_of
from fishopt.tables.source import whole_table
from fishopt.tables.table import Table

Resample: TypeAlias = Literal["model", "fish", "rows"]
REPLICATES = Number(2, 100_000, whole=True)


class _Ends(Kind):
    def __str__(self) -> str:
        return "[least, greatest]"

    def read(self, given: Any) -> Any:
        if not is_list(given) or len(given) != 2:
            raise InputError(f"must be {self}, not {given!r:.60}")
        low, high = ListOf(Number()).read(given)
        if low > high:
            raise InputError(f"must be {self}, but {low:g} is above {high:g}")
        return low, high


_Positives = Annotated[tuple[float, ...], ListOf(POSITIVE)]
_Curve = Either(
    lambda given: Callable[..., Any] if callable(given) else CurveName,
    f"{', '.join(get_args(CurveName))}; or, from Python, a function",
)
_Power = Either(
    lambda given: _Positives if is_list(given) else Literal["equal", "mesh"],
    '"equal", "mesh", or a list of numbers above 0',
    POSITIVE,
)
_Meshes = Either(
    lambda given: dict[Name, Annotated[float, POSITIVE]] if isinstance(given, Mapping) else _Positives,
    "a list of sizes, or a table such as { net1 = 38 }",
    POSITIVE,
)
_Target = Either(
    lambda given: _Positives if is_list(given) else Annotated[float, POSITIVE], "a length, or a list of them"
)
_Ranking = Either(
    lambda given: tuple[CurveName, ...] if is_list(given) else Annotated[bool, Field(strict=True)],
    "true, or a list of curves",
)


class GillnetKeys(Problem):
    fishery: ClassVar[None] = None  # type: ignore[assignment, misc]

    meshes: Annotated[Any, _Meshes] | None = None
    """The sizes of nets that the catch only labels: one for each of its columns, or by label."""
    catch: Annotated[Table, TableBy(("length",), "a mesh")] = Field(kw_only=False)
    """The fish caught. An empty cell is a mesh that was not set; a length may repeat, one row a haul."""
    curve: Annotated[Any, _Curve] = "lognormal"
    """The family of curves. A function is called with a length, a mesh and the parameters in `bounds`."""
    height: Literal["constant", "linear", "quadratic", "exponential"] = "constant"
    """How the height of a `skew_normal` curve follows the mesh. The other curves have one height."""
    power: Annotated[Any, _Power] = "equal"
    """Fishing power: equal, in proportion to mesh, or a number for each column of the catch."""
    effort: _Positives | None = None
    """How much each mesh was fished: a number for each column of the catch, in place of any in the table."""
    bounds: dict[Name, Annotated[tuple[float, float], _Ends()]] = {}
    """The least and greatest `mode`, `width` and `weight`, or for `skew_normal` `mode`, `spread`, `skew` and
    `height`, in place of those from the data. Equal ends fix an estimate."""
    rising: tuple[Literal["mode", "height"], ...] = ("mode", "height")
    """What may not fall with mesh, for `skew_normal`."""
    target: Annotated[Any, _Target] | None = None
    """Lengths for which to find the mesh whose curve peaks there."""
    ranking: Annotated[Any, _Ranking] = False
    """Adds the table `ranking`, of all the curves or of those listed, by AIC."""
    bootstrap: Annotated[int, REPLICATES] | None = None
    """Adds the table `bootstrap`, of standard errors and intervals from this many re-fits."""
    resample: Resample = "model"
    """What the bootstrap draws: counts from the fitted model, the fish caught, or whole rows."""

    @field_validator("catch", mode="before")
    @classmethod
    def _with_sizes(cls, given: Any, info: ValidationInfo) -> Any:
        """`meshes` is declared first, so that it is known here."""
        return whole_table(given, ("length",), NON_NEGATIVE, "mesh", info.data.get("meshes"))


def label_of(fit: GillnetKeys) -> str:
    return f"skew_normal with {fit.height} height" if fit.curve == "skew_normal" else name_of(fit.curve)
