"""Count the verdicts on .nl models whose optima are published, for docs/solvers.md.

    python solvers/studies/published_optima.py FOLDER [NAME ...]

FOLDER holds the models and an `index.csv` with the columns `name` and `objective`. Every model has an
optimum, so `infeasible` and `unbounded` are false verdicts. A point that is solved with a worse objective
than that must be a local optimum. SCIP tests that: it reads the file itself, and searches a small box
around the point, or the whole model if the point is called proven.
"""

import argparse
import csv
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import numpy as np
import pyscipopt

import fishopt as fo
from fishopt.io.nl import read_nl

BEST, LOCAL, UNCONFIRMED = "Best known", "Other local optimum", "Not settled by SCIP"
FALSE, NONE, CRASH = "False verdict", "No verdict", "Crash"
OUTCOMES = (BEST, LOCAL, UNCONFIRMED, FALSE, NONE, CRASH)

SAME_OBJECTIVE = 1e-5  # of the objective, or absolutely where that is below 1
BOX_RADIUS = 1e-2  # of each variable, or absolutely where that is below 1
SCIP_SECONDS = 20
FEASIBILITY = 1e-8  # SCIP's tolerance
CLOSED_GAP = 1e-4


def outcome(file: Path, published: float, solver: str, time_limit: float) -> tuple[str, str]:
    """Solve one model, and give the kind of outcome with a note on it."""
    compiled = fo.compile(read_nl(file))
    result = compiled.solve(solver=solver, strict=False, time_limit=time_limit)
    if result.status in ("infeasible", "unbounded"):
        return FALSE, f"{result.status}: {result.message}"
    if result.status != "solved":
        return NONE, f"{result.status}: {result.message}"

    sign = -1 if compiled.functions().sense == "maximize" else 1
    note = f"{result.objective:.9g}, against {published:.9g}"
    if not is_better(published, result.objective, sign):
        return BEST, note

    is_proven = result.summary.get("gap", np.inf) <= CLOSED_GAP
    radius = np.inf if is_proven else BOX_RADIUS
    found, bound = best_in_box(file, result, radius, FEASIBILITY)
    if not is_better(bound, result.objective, sign):
        return BEST if is_proven else LOCAL, note
    if not is_better(found, result.objective, sign):
        return UNCONFIRMED, f"{note}; SCIP's bound there is {bound:.9g}"
    # A gain that shrinks with SCIP's tolerance comes of breaking the constraints by that much.
    tighter, _ = best_in_box(file, result, radius, FEASIBILITY / 100)
    note = f"{note}; SCIP finds {found:.9g} there, and {tighter:.9g} with a tighter tolerance"
    if sign * (result.objective - tighter) > sign * (result.objective - found) / 2:
        return FALSE, note
    return BEST if is_proven else LOCAL, note


def is_better(value: float, than: float, sign: int) -> bool:
    return sign * (than - value) > SAME_OBJECTIVE * max(abs(than), 1.0)


def best_in_box(file: Path, result: fo.Result, radius: float, tolerance: float) -> tuple[float, float]:
    """Give SCIP's best objective and its bound near the result's point. They are NaN where it has none."""
    x = np.concatenate([values.ravel() for values in result.values.values()])
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(file))
    for variable in model.getVars():
        # SCIP names a variable by a letter for its type and its place in the file.
        place = variable.name[1:]
        if place.isdigit():
            centre = x[int(place)]
            is_held = variable.vtype() != "CONTINUOUS" and np.isfinite(radius)
            reach = 0.0 if is_held else radius * max(abs(centre), 1.0)
            model.chgVarLb(variable, max(variable.getLbOriginal(), centre - reach))
            model.chgVarUb(variable, min(variable.getUbOriginal(), centre + reach))
    model.setParams({"limits/time": SCIP_SECONDS, "limits/gap": 1e-6, "numerics/feastol": tolerance})
    model.optimize()
    if model.getStatus() == "infeasible":
        return np.nan, -np.inf if model.getObjectiveSense() == "minimize" else np.inf
    found = model.getObjVal() if model.getNSols() else np.nan
    return found, model.getDualbound()


def main() -> None:
    parser = argparse.ArgumentParser(description="Count the verdicts on models with published optima.")
    parser.add_argument("folder", type=Path, help="of .nl files and index.csv")
    parser.add_argument("names", nargs="*", help="the models to run; by default all")
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--time-limit", type=float, default=10.0, help="seconds for each model")
    arguments = parser.parse_args()
    with open(arguments.folder / "index.csv", encoding="utf-8") as index:
        optima = {row["name"]: float(row["objective"]) for row in csv.DictReader(index)}

    counts = Counter()
    # A model is solved in another process, so that a crash is counted and the study goes on.
    worker = ProcessPoolExecutor(1)
    for name in arguments.names or optima:
        began = time.perf_counter()
        file = arguments.folder / f"{name}.nl"
        try:
            kind, note = worker.submit(
                outcome, file, optima[name], arguments.solver, arguments.time_limit
            ).result()
        except BrokenProcessPool:
            kind, note = CRASH, "the process ended"
            worker = ProcessPoolExecutor(1)
        counts[kind] += 1
        print(f"{name}: {kind}, {time.perf_counter() - began:.1f} s: {note}", flush=True)
    worker.shutdown()

    print(f"\n| Solver | {' | '.join(OUTCOMES)} |\n| --- |{' --: |' * len(OUTCOMES)}")
    print(f"| `{arguments.solver}` | {' | '.join(str(counts[kind]) for kind in OUTCOMES)} |")


if __name__ == "__main__":
    main()
