"""A cohort whose fish differ in linf, by small steps of age in NumPy. It shares no code with the package."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit


def growth_groups(linf, cv, count=200):
    """Give each group's linf and its share, by the midpoint rule on the normal cut off at two deviations."""
    if not cv:
        return np.array([linf]), np.ones(1)
    z = (np.arange(count) + 0.5) * 4 / count - 2
    density = np.exp(-(z**2) / 2)
    return linf * (1 + cv * z), density / density.sum()


def ogive(length, l50, l75):
    return expit(np.log(3) * (length - l50) / (l75 - l50))


class Cohort(NamedTuple):
    linf: float = 100.0
    cv: float = 0.1
    k: float = 0.2
    m: float = 0.3

    def lives(self, f_at):
        """Give the length, and the years lived by one recruit, on the axes group and step of age."""
        linfs, shares = growth_groups(self.linf, self.cv)
        ends = np.linspace(0, 1, 2001) ** 2 * 20 / self.m
        steps = np.diff(ends)
        length = linfs[:, None] * -np.expm1(-self.k * (ends[:-1] + steps / 2))
        z = self.m + f_at(length)
        deaths = -np.diff(np.exp(-np.cumsum(z * steps, axis=1)), prepend=1.0)
        return length, shares[:, None] * deaths / z

    def per_recruit(self, f_at, amount_at):
        length, years = self.lives(f_at)
        return (amount_at(length) * years).sum()

    def spr(self, f_at, maturity):
        def spawn(length):
            return ogive(length, *maturity) * length**3

        return self.per_recruit(f_at, spawn) / self.per_recruit(np.zeros_like, spawn)

    def landed(self, edges, f_at, landed_at=None):
        """Give the numbers landed between the edges. `landed_at` is the part of all the F that lands them."""
        length, years = self.lives(f_at)
        each_step = (landed_at or f_at)(length) * years
        so_far = np.cumsum(each_step, axis=1) - each_step / 2
        return np.diff(sum(np.interp(edges, *group) for group in zip(length, so_far, strict=True)))
