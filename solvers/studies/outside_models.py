"""Count the right and wrong verdicts on models written outside fishopt, for docs/solvers.md.

    python solvers/studies/outside_models.py NIST_FOLDER

The folder holds NIST's 27 files for nonlinear regression, such as Misra1a.dat. Ipopt alone needs cyipopt.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import fishopt as fo

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.oracles import hock_schittkowski, nist, standard_models

ALONE = "Ipopt alone"
OUTCOMES = ("Best known", "Another known minimum", "Solved elsewhere", "False verdict", "No verdict")
# A name, what makes the model, its known minima with the best first, and the error allowed near 0.
Case = tuple[str, Callable[[], Any], Sequence[float], float]


def regressions(folder: Path) -> Iterator[Case]:
    for name in nist.NAMES:
        for start in (1, 2):
            model, _, least = nist.regression(folder, name, start)
            yield f"{name} from start {start}", model.clone, [least], 1e-24


def standard() -> Iterator[Case]:
    single = {name: (build, [least]) for name, (build, least) in hock_schittkowski.PROBLEMS.items()}
    for name, (build, minima) in (single | standard_models.PROBLEMS).items():
        yield name, build, minima, 0.0 if all(minima) else 1e-9


def outcome(solver: str, model: Any, minima: Sequence[float], near_zero: float) -> str:
    if solver == ALONE:
        claimed, objective = standard_models.ipopt_alone(model)
        status = "solved" if claimed else "failed"
    else:
        result = fo.solve(model, solver, strict=False)
        status, objective = result.status, result.objective
    if status != "solved":
        return "False verdict" if status in ("infeasible", "unbounded") else "No verdict"
    reached = [abs(objective - least) <= max(2e-6 * abs(least), near_zero) for least in minima]
    return "Best known" if reached[0] else "Another known minimum" if any(reached) else "Solved elsewhere"


def main() -> None:
    parser = argparse.ArgumentParser(description="Count the verdicts on models written outside fishopt.")
    parser.add_argument("folder", type=Path, help="of NIST's .dat files")
    folder = parser.parse_args().folder
    if missing := [name for name in nist.NAMES if not (folder / f"{name}.dat").is_file()]:
        parser.error(f"{folder} has no {missing[0]}.dat")
    print(f"| Models | Solver | {' | '.join(OUTCOMES)} |\n| --- | --- |{' --: |' * len(OUTCOMES)}")
    notes = []
    for title, cases in (("NIST", list(regressions(folder))), ("Standard", list(standard()))):
        for solver in ("auto", "ipopt", ALONE):
            found = {name: outcome(solver, build(), *known) for name, build, *known in cases}
            counts, label = Counter(found.values()), solver if solver == ALONE else f"`{solver}`"
            cells = " | ".join(str(counts[kind]) for kind in OUTCOMES)
            print(f"| {title}, {len(cases)} | {label} | {cells} |", flush=True)
            notes += [f"{solver}, {name}: {kind}" for name, kind in found.items() if kind != OUTCOMES[0]]
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
