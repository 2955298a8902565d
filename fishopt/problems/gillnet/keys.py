"""The keys of a gillnet fit, as a problem file or the class `Gillnet` takes them.

They stand apart from that class so that the modules which it calls can import them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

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
from fishopt.modelling.inference import REPLICATES
from fishopt.modelling.problem import Problem
from fishopt.tables.source import whole_table
from fishopt.tables.table import Table

Resample: TypeAlias = Literal["model", "fish", "rows", "hauls"]
Height: TypeAlias = Literal["constant", "linear", "quadratic", "exponential"]


class _Ends(Kind):
    """The kind of value that is a pair of bounds."""

    def __str__(self) -> str:
        return "[least, greatest]"

    def read(self, given: Any) -> Any:
        if not is_list(given) or len(given) != 2:
            raise InputError(f"must be {self}, not {given!r:.60}")
        low, high = ListOf(Number()).read(given)
        if low > high:
            raise InputError(f"must be {self}, but {low:g} is above {high:g}")
        return low, high


# An `Either` chooses its type by the look of what is given, so that an error speaks of that type alone.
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
    """What is stated for a gillnet fit."""

    fishery: ClassVar[None] = None  # type: ignore[assignment, misc]

    meshes: Annotated[Any, _Meshes] | None = None
    """The sizes of nets that the catch only labels: one for each of its columns, or by label."""
    resample: Resample = "model"
    """What the bootstrap draws: counts from the fitted model, the fish caught, whole rows, or hauls and their
    fish. Where the catch names its hauls, the default is "hauls"."""
    by: Name | None = None
    """A column of the catch, such as the lake. Adds the table `groups`, with a fit for each of its values."""
    catch: Annotated[Table, TableBy(("length",), "a mesh")] = Field(kw_only=False)
    """The fish caught. An empty cell is a mesh that was not set; a length may repeat, one row a haul."""
    curve: Annotated[Any, _Curve] = "lognormal"
    """The family of curves. A function is called with a length, a mesh and the parameters in `bounds`."""
    height: Height = "constant"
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

    @field_validator("catch", mode="before")
    @classmethod
    def _with_sizes(cls, given: Any, info: ValidationInfo) -> Any:
        """Read the catch, and head each column by its size. The keys that it needs are declared before it."""
        by_haul = info.data.get("resample") == "hauls"
        by = info.data.get("by")
        catch = whole_table(given, ("length",), NON_NEGATIVE, "mesh", info.data.get("meshes"), by_haul, by)
        return catch if by else replace(catch, grouped_by="", groups=())

    @model_validator(mode="after")
    def _resampling_named_hauls(self) -> Self:
        if self.catch.hauls and "resample" not in self.model_fields_set:
            vars(self)["resample"] = "hauls"  # the problem is frozen to all but its own validation
        return self

    def stated(self) -> dict[str, Any]:
        """Give the keys that are not at their defaults, which for `resample` depends on the catch."""
        stated = super().stated()
        if self.catch.hauls:
            stated["resample"] = self.resample
        return stated


def name_of(curve: Any) -> str:
    """Name a built-in family, or a user's function."""
    if isinstance(curve, str):
        return curve
    return getattr(curve, "__name__", "own curve").strip("<>")


def label_of(fit: GillnetKeys) -> str:
    """Name the fit's curve for a sentence, with its form of height if it has one."""
    return f"skew_normal with {fit.height} height" if fit.curve == "skew_normal" else name_of(fit.curve)
