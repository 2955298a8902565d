"""NIST's Statistical Reference Datasets for nonlinear regression, read from their own files."""

import math
import re

import numpy as np
import pyomo.environ as pyo

NAMES = [
    *(
        "Bennett5",
        "BoxBOD",
        "Chwirut1",
        "Chwirut2",
        "DanWood",
        "ENSO",
        "Eckerle4",
        "Gauss1",
        "Gauss2",
        "Gauss3",
    ),
    *("Hahn1", "Kirby2", "Lanczos1", "Lanczos2", "Lanczos3", "MGH09", "MGH10", "MGH17", "Misra1a", "Misra1b"),
    *("Misra1c", "Misra1d", "Nelson", "Rat42", "Rat43", "Roszman1", "Thurber"),
]
_FUNCTIONS = {
    "exp": pyo.exp,
    "cos": pyo.cos,
    "sin": pyo.sin,
    "arctan": pyo.atan,
    "log": pyo.log,
    "pi": math.pi,
}


def regression(folder, name, start):
    """The model from start 1 or 2, its certified parameters, and its certified sum of squares."""
    text = (folder / f"{name}.dat").read_text()
    left, right = re.search(r"^\s+(y|log\[y\])\s+=(.*?)\+\s+e\s*$", text, re.M | re.S).groups()
    formula = " ".join(f"{left} - ({right})".replace("[", "(").replace("]", ")").split())
    table = np.array(re.findall(r"b\d+ =\s+(\S+)\s+(\S+)\s+(\S+)", text), dtype=float)
    heading, *rows = (line.split() for line in text.rpartition("Data:")[2].strip().splitlines())
    model = pyo.ConcreteModel()
    model.b = pyo.Var(range(len(table)), initialize=dict(enumerate(table[:, start - 1].tolist())))
    known = _FUNCTIONS | {f"b{j + 1}": b for j, b in model.b.items()}
    residuals = [eval(formula, known | dict(zip(heading, map(float, row), strict=True))) for row in rows]
    model.objective = pyo.Objective(expr=sum(residual**2 for residual in residuals))
    return model, table[:, 2], float(re.search(r"Residual Sum of Squares:\s+(\S+)", text)[1])
