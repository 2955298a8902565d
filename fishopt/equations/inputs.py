"""The components as the equations see them: each number a Param, and each value by class a list of them.

These protocols only list what is read. The keys' meanings are in `fishopt.fishery`, and the objects that meet
the protocols are the builder's views, or `Stated` for plain numbers. A key that is not stated is None. The
equations read one only where a problem's faults have required it. A value by age may be by sex or by season
in place of a list, so it is read through the species' `Layout`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol

from fishopt.equations.algebra import ByClass, Expr


class GrowthInputs(Protocol):
    linf: Expr
    k: Expr
    t0: Expr
    cv: Expr


class LengthWeightInputs(Protocol):
    a: Expr
    winf: Expr | None
    b: Expr


class ProductionInputs(Protocol):
    r: Expr
    capacity: Expr
    shape: Expr


class OgiveInputs(Protocol):
    l50: Expr
    l75: Expr


class RecruitmentInputs(Protocol):
    model: str | None
    a: Expr
    b: Expr
    by_steepness: bool
    steepness: Expr
    unfished_recruits: Expr
    lag: int | None
    past_ssb: ByClass | None
    series: ByClass | None
    sigma: Expr
    rho: Expr
    has_residuals: bool
    curve: Any  # a user's own, if the model is one


class SpeciesInputs(Protocol):
    name: str
    path: str
    ages: Sequence[int]
    fbar_ages: Sequence[int] | None
    plus_group: bool
    numbers: ByClass
    weight: ByClass
    stock_weight: ByClass | None
    natural_mortality: ByClass
    price: ByClass | None
    carryover: ByClass
    maturity: ByClass
    maturity_ogive: OgiveInputs | None
    f_before_spawning: ByClass
    m_before_spawning: ByClass
    season_lengths: ByClass | None
    spawning_season: int
    female_share: Expr
    recruits: Expr
    recruitment: RecruitmentInputs | None
    recruit_length: Expr | None
    growth: GrowthInputs
    length_weight: LengthWeightInputs
    production: ProductionInputs
    biomass: Expr


class FleetInputs(Protocol):
    gear: dict[str, Expr]  # of a fleet with métiers
    effort: Expr | None
    min_effort: Expr | None
    max_effort: Expr | None
    mesh: Expr
    min_mesh: Expr
    max_mesh: Expr
    cost: Expr | Mapping[str, Expr] | Literal["break_even"] | None
    rent_margin: Expr
    effort_units: Expr
    landing_fee: Expr
    revenue_factor: Expr


class HarvestInputs(Protocol):
    f_at_age: ByClass
    f_at_length: ByClass | None
    f_max: Expr
    catchability: Expr
    price: ByClass | None
    share: Expr | None
    weight: ByClass | None
    landed: ByClass
    discard_weight: ByClass | None
    discard_survival: ByClass
