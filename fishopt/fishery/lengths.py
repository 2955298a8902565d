"""Moved to fishopt.tables.classes."""

from fishopt.tables.classes import edges as edges
from fishopt.tables.classes import midpoints as midpoints
from fishopt.tables.classes import overlaps as overlaps
