"""Count the verdicts on .nl models whose optima are published, for docs/solvers.md.

    python solvers/studies/published_optima.py FOLDER [NAME ...]

FOLDER holds the models and an `index.csv` with the columns `name` and `objective`. Every model has an
optimum, so `infeasible` and `unbounded` are false verdicts. A point that is solved with a worse objective
than that must be a local optimum. SCIP tests that: it reads the file itself, and searches a small box
around the point.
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
    if "proven" in result.message.replace("not proven", ""):
        return FALSE, f"{note}: {result.message}"

    found, bound = best_in_small_box(file, result)
    if is_better(found, result.objective, sign):
        return FALSE, f"{note}; SCIP finds {found:.9g} close by"
    if is_better(bound, result.objective, sign):
        return UNCONFIRMED, f"{note}; SCIP's bound close by is {bound:.9g}"
    return LOCAL, note


def is_better(value: float, than: float, sign: int) -> bool:
    return sign * (than - value) > SAME_OBJECTIVE * max(abs(than), 1.0)


def best_in_small_box(file: Path, result: fo.Result) -> tuple[float, float]:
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
            radius = BOX_RADIUS * max(abs(centre), 1.0) if variable.vtype() == "CONTINUOUS" else 0.0
            model.chgVarLb(variable, max(variable.getLbOriginal(), centre - radius))
            model.chgVarUb(variable, min(variable.getUbOriginal(), centre + radius))
    model.setParams({"limits/time": SCIP_SECONDS, "limits/gap": 1e-6, "numerics/feastol": 1e-8})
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
