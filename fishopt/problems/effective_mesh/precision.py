"""The standard errors of an effective-mesh fit, and warnings of what its data cannot separate.

The statistics are those of nonlinear least squares or of a likelihood, in `fishopt.modelling.inference`. This
module only words them by the estimates' paths.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.errors import listing
from fishopt.modelling.inference import Uncertainty
from fishopt.modelling.results.outcome import Outcome

_ESTIMATES = "estimates"  # the output that has every estimate, by path
_FLAT_BEYOND = (
    1e6  # unknowns that change by their size, and the shares by a millionth: that is quadrature error
)
_CONFOUNDED = 0.995  # the correlation of two estimates that earns a warning
_VAGUE = 0.5  # of an estimate's typical size: the standard error that earns one
# F is not told from a gear that it has this correlation with, if its standard error is above this part of it.
_LIKE_F = 0.8
_UNSURE_F = 0.25


class Precision:
    """The standard errors of a solved fit's estimates, in the order of their paths, and its `dof`.

    `sums` counts the sets of shares that add up to 1. Each costs a degree of freedom. A multinomial fit gives
    the number of `classes` that its deviance is of.
    """

    def __init__(self, outcome: Outcome, sums: int, classes: int | None = None) -> None:
        self._uncertainty = None
        self._values = outcome.values
        self.standard_errors = np.full(outcome.values[_ESTIMATES].size, np.nan)
        self.dof = 0
        program, _ = outcome.solved_on
        if classes is not None:
            self._uncertainty = Uncertainty(outcome, "deviance")
            self.standard_errors = self._uncertainty.standard_errors(_ESTIMATES)
            self.dof = classes - sums - self._uncertainty.parameters
        elif program.is_least_squares:  # a hook may have replaced the objective
            self._uncertainty = Uncertainty(
                outcome, "sum_of_squares", identities=sums, flat_beyond=_FLAT_BEYOND
            )
            self.standard_errors = self._uncertainty.standard_errors(_ESTIMATES)
            self.dof = self._uncertainty.dof or 0

    def errors_of(self, name: str) -> Floats:
        """Give the standard errors of any other quantity that the fit reports."""
        if self._uncertainty is None:
            return np.full(self._values[name].shape, np.nan)
        return self._uncertainty.standard_errors(name)

    def is_on_a_bound(self, some: Sequence[str], paths: Sequence[str]) -> bool:
        """Tell whether any of some estimates is on a bound."""
        uncertainty = self._uncertainty
        return bool(uncertainty and uncertainty.is_on_limit(_ESTIMATES)[np.isin(paths, some)].any())

    def standing_in_for(self, of_f: Sequence[str], paths: Sequence[str]) -> list[str]:
        """Name the estimates of gear that the data can't tell from those of one F."""
        uncertainty = self._uncertainty
        if uncertainty is None:
            return []
        is_f = np.isin(paths, of_f)
        is_unknown = uncertainty.is_undetermined(_ESTIMATES)
        correlations = np.abs(uncertainty.correlations(_ESTIMATES))[is_f].max(axis=0)
        relative_error = (self.standard_errors / np.abs(self._values[_ESTIMATES]))[is_f].min()
        stands_in = (correlations > _LIKE_F) & (relative_error > _UNSURE_F)
        stands_in |= is_unknown & is_unknown[is_f].any()
        return np.array(paths)[stands_in & ~_is_an_f(paths)].tolist()

    def warnings(self, paths: Sequence[str]) -> Iterator[str]:
        """Say which estimates are on a bound, undetermined, confounded or vague."""
        uncertainty = self._uncertainty
        if uncertainty is None:
            yield "the objective is no sum of squares, so there are no standard errors"
            return
        names = np.array(paths)
        is_on_limit = uncertainty.is_on_limit(_ESTIMATES)
        if is_on_limit.any():
            yield f"{listing(names[is_on_limit])}: on a bound, so this is no estimate"
        if uncertainty.on_kink:
            yield "the optimum is on a kink, where curvature gives no standard errors"

        undetermined = names[uncertainty.is_undetermined(_ESTIMATES) & ~is_on_limit]
        if undetermined.size:
            verb = "separate" if undetermined.size > 1 else "fix"
            yield f"the data can't {verb} {listing(undetermined)}: other values fit just as well"
        for group in _confounded_groups(uncertainty, paths):
            yield f"the data can't separate {listing(group)} well: they are correlated above {_CONFOUNDED}"

        typical_sizes = np.abs(uncertainty.slopes(_ESTIMATES)).sum(axis=1)
        # An F may be many times its typical size, which is only a guess.
        typical_sizes = np.maximum(typical_sizes, self._values[_ESTIMATES] * _is_an_f(paths))
        vague = names[self.standard_errors > _VAGUE * typical_sizes]
        if vague.size:
            yield f"the data barely fix {listing(vague)}: the standard error is of the estimate's own size"
        if self.dof <= 0 and uncertainty.dof is None:
            yield "there are no more classes with fish than unknowns, so nothing tests the fit"
        elif self.dof <= 0:
            yield "there are no more shares than unknowns, so there are no standard errors"


def _is_an_f(paths: Sequence[str]) -> Mask:
    return np.array([path.endswith(".f_max") for path in paths])


def _confounded_groups(uncertainty: Uncertainty, paths: Sequence[str]) -> Iterator[list[str]]:
    """Group the estimates that are linked by strong correlations."""
    is_strong = np.abs(uncertainty.correlations(_ESTIMATES)) > _CONFOUNDED
    is_undetermined = uncertainty.is_undetermined(_ESTIMATES)
    links = nx.Graph()
    for i, j in np.argwhere(np.triu(is_strong, 1)).tolist():
        if not (is_undetermined[i] or is_undetermined[j] or _belong_together(paths[i], paths[j])):
            links.add_edge(i, j)
    for group in nx.connected_components(links):
        yield [paths[i] for i in sorted(group)]


def _belong_together(path: str, other: str) -> bool:
    """Tell whether two estimates move together by nature, as a curve's l50 and l75 do, or parts of one F."""
    owner, _, key = path.rpartition(".")
    other_owner, _, other_key = other.rpartition(".")
    return owner == other_owner or key == other_key == "f_max"
