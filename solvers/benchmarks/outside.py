"""Time `auto` against Ipopt as it comes, on the continuous .nl models of a folder, for docs/benchmarks.md.

    python solvers/benchmarks/outside.py FOLDER [NAME ...]

Both times are processor time on one core, and include reading the file. The peer is CasADi's reader and its
Ipopt, with default options. A model counts only if the peer reads it and claims success.
"""

import argparse
import time
from pathlib import Path

import casadi as ca
import numpy as np

import fishopt as fo
from fishopt.io.nl import read_nl

WORST_SHOWN = 12


def by_ipopt(file: Path) -> bool:
    """Solve by the peer, and tell whether the model is continuous and was solved."""
    model = ca.NlpBuilder()
    try:
        model.import_nl(str(file))
    except RuntimeError:
        return False
    if any(model.discrete):
        return False
    problem = {"x": ca.vcat(model.x), "f": model.f, "g": ca.vcat(model.g)}
    quiet = {"print_time": False, "show_eval_warnings": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = ca.nlpsol("peer", "ipopt", problem, {"expand": True, **quiet})
    solver(x0=model.x_init, lbx=model.x_lb, ubx=model.x_ub, lbg=model.g_lb, ubg=model.g_ub)
    return solver.stats()["success"]


def by_auto(file: Path) -> bool:
    return fo.solve(read_nl(file), strict=False).status == "solved"


def timed(solve, file: Path) -> tuple[bool, float]:
    began = time.process_time()
    solved = solve(file)
    return solved, time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description="Time auto against Ipopt on .nl models.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="the models to run; by default all")
    arguments = parser.parse_args()
    files = [arguments.folder / f"{name}.nl" for name in arguments.names] or sorted(
        arguments.folder.glob("*.nl")
    )

    # The first use of each loads its libraries.
    by_ipopt(files[0])
    by_auto(files[0])
    ratios = {}
    for file in files:
        counts, peer = timed(by_ipopt, file)
        if counts:
            solved, ours = timed(by_auto, file)
            ratios[file.stem] = ours / peer
            note = "" if solved else ", not solved"
            print(f"{file.stem}: {1e3 * ours:.0f} ms against {1e3 * peer:.0f} ms{note}", flush=True)

    print(f"\n{len(ratios)} models. Median ratio {np.median(list(ratios.values())):.2f}. The worst:")
    for name in sorted(ratios, key=ratios.get, reverse=True)[:WORST_SHOWN]:
        print(f"  {name}: {ratios[name]:.0f}")


if __name__ == "__main__":
    main()
