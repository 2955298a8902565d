"""What must stay true of a by-length model's inputs when they are changed without a rebuild."""

from __future__ import annotations

from collections.abc import Iterable

from fishopt.dynamics.gear import Gear, Logistic
from fishopt.dynamics.life import class_edges
from fishopt.fishery.components import Species
from fishopt.fishery.curves import MeshOgive
from fishopt.modelling.inputs import Inputs

_TINY = 1e-300


def keep_sloping(inputs: Inputs, gears: Iterable[Gear]) -> None:
    for gear in gears:
        for key, curve in gear.curves.items():
            if isinstance(curve, Logistic) and (stated := getattr(gear.harvest, key)) is not None:
                given = getattr(gear.given, key)
                rise = given.l75_ratio - 1 if isinstance(stated, MeshOgive) else given.l75 - given.l50
                inputs.require(abs(rise) - _TINY, f"{gear.harvest.path}.{key}: l75 equals l50")


def keep_in_life(inputs: Inputs, species: Species, lengths: Iterable[float] = ()) -> None:
    stock = inputs.of(species)
    longest = max([0.0, *lengths, *(low for low, _ in class_edges(species))])
    cause = f"{species.path}.growth.linf: must be above"
    inputs.require(
        stock.growth.linf - longest - _TINY, f"{cause} the length classes, which reach {longest:g}"
    )
    if species.recruit_length is not None:
        inputs.require(stock.growth.linf - stock.recruit_length - _TINY, f"{cause} recruit_length")
