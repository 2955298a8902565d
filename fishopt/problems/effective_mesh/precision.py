"""Standard errors of a least-squares fit, from its Jacobian, and what the data cannot separate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import listing
from fishopt.modelling.results.outcome import Outcome

_FLAT = 1e-6  # the shares' change, when unknowns change by their own size, that is lost in quadrature error
_CONFOUNDED = 0.995


class Precision:
    """`sums` counts the sets of shares that add up to 1. Each costs a degree of freedom."""

    def __init__(self, outcome: Outcome, sums: int) -> None:
        from scipy.linalg import null_space

        program, parameters = outcome.solved_on
        instance = Instance(program, parameters)
        x = outcome.solution.x / instance.unit
        of_x = program.output_slopes("estimates", outcome.solution.x, parameters) * instance.unit
        self._sizes = np.abs(of_x).sum(axis=1)
        held = np.minimum(x - instance.lower, instance.upper - x) <= 1e-6
        self._on_bound = np.abs(of_x[:, held]).sum(axis=1) > 0
        self.standard_errors = np.full(len(of_x), np.nan)
        self._flat, self._correlation = np.zeros(len(of_x), dtype=bool), np.eye(len(of_x))
        self.dof = 0
        if not program.is_least_squares:
            return
        binding = instance.jacobian(x).toarray()[instance.slacks(x).min(axis=0) <= 1e-6]
        fixed = np.concatenate([binding, np.eye(x.size)[held]])
        moves = null_space(fixed) if fixed.size else np.eye(x.size)
        jacobian = instance.residual_jacobian(x) / np.sqrt(instance.objective_scale) @ moves
        padded = np.concatenate([jacobian, np.zeros((moves.shape[1], moves.shape[1]))])
        _, strengths, directions = np.linalg.svd(padded, full_matrices=False)
        loadings, known = of_x @ moves @ directions.T, strengths > _FLAT
        self._flat = np.linalg.norm(loadings[:, ~known], axis=1) > 1e-3 * self._sizes
        self.dof = len(jacobian) - sums - int(known.sum())
        root = loadings[:, known] / strengths[known]
        spread = np.linalg.norm(root, axis=1)
        self._correlation = root @ root.T / np.maximum(np.outer(spread, spread), 1e-300)
        if self.dof > 0:
            errors: Floats = spread * np.sqrt(outcome.solution.objective / self.dof)
            self.standard_errors = np.where(self._flat | self._on_bound, np.nan, errors)

    def warnings(self, paths: Sequence[str]) -> Iterator[str]:
        names = np.array(paths)
        if self._on_bound.any():
            yield f"{listing(names[self._on_bound])}: on a bound, so this is no estimate"
        if (flat := names[self._flat & ~self._on_bound]).size:
            verb = "separate" if flat.size > 1 else "fix"
            yield f"the data can't {verb} {listing(flat)}: other values fit just as well"
        linked = nx.Graph()
        for i, j in np.argwhere(np.triu(np.abs(self._correlation) > _CONFOUNDED, 1)).tolist():
            # A curve's own l50 and l75 move together, and so do the parts of one F.
            (first, key), (second, other) = paths[i].rsplit(".", 1), paths[j].rsplit(".", 1)
            if first != second and not key == other == "f_max" and not self._flat[[i, j]].any():
                linked.add_edge(i, j)
        for group in nx.connected_components(linked):
            confounded = listing(names[sorted(group)])
            yield f"the data can't separate {confounded} well: they are correlated above {_CONFOUNDED}"
        if (vague := names[self.standard_errors > 0.5 * self._sizes]).size:
            yield f"the data barely fix {listing(vague)}: the standard error is of the estimate's own size"
        if self.dof <= 0:
            yield "there are no more shares than unknowns, so there are no standard errors"
