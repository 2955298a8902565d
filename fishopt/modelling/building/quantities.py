"""The equations of the quantities that the accounts write, as the manual and a printed model show them."""

from fishopt.equations.terms import Equation

LANDINGS_PER_EFFORT = Equation(
    "landings_per_effort",
    "fleet species",
    "The weight that a unit of effort lands, at these mortalities. By length, the sum is an integral",
    r"U_{k,s} = \sum_a P_{k,s,a} \, l_{k,s,a} W_{k,s,a} \bar N_{s,a}",
)
LANDINGS = Equation("landings", "fleet species", "The weight landed", r"Y_{k,s} = x_k U_{k,s}", absent=0.0)
DISCARDS = Equation(
    "discards",
    "fleet species",
    "The weight discarded",
    r"D_{k,s} = x_k \sum_a P_{k,s,a} (1 - l_{k,s,a}) W'_{k,s,a} \bar N_{s,a}",
    absent=0.0,
)
BIOMASS = Equation("biomass", "species", "The stock's biomass", r"B_s = \sum_a N_{s,a} W_{s,a}")
SSB = Equation(
    "ssb",
    "species",
    "Spawning stock biomass",
    r"\text{SSB}_s = \sum_a N_{s,a} \, m_{s,a} W_{s,a} \, e^{-p^F_{s,a} F_{s,a} - p^M_{s,a} M_{s,a}}",
)
QUANTITIES = ("landings", "discards", "revenue", "cost", "rent", "biomass", "ssb")
