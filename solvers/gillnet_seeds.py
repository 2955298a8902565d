"""How often a default gillnet fit reaches the best known optimum, over 20 seeds.

    python solvers/gillnet_seeds.py [FOLDER] [--seeds N] [--only TEXT]

The twelve fits of Saila and Erzini's data come from the library. FOLDER holds public catch tables, and a
best-known.csv with the columns data, curve, power and deviance. Exits with 1 if a fit misses for more than
one seed in twenty.
"""

import argparse
import csv
import sys
import time
from pathlib import Path

import fishopt as fo

HEIGHTS = ("linear", "quadratic", "exponential")
# Log-likelihoods under the default constraints, by differential evolution.
BEST_KNOWN = {
    "roach": (-239.08, -238.26, -239.34),
    "whitefish": (-418.40, -416.39, -442.97),
    "walleye-wedged": (-101.18, -95.42, -101.19),
    "walleye-tangled": (-129.00, -123.20, -130.27),
}


def fits(folder):
    """Each one's name, its problem, the figure that it is judged by, the best known, and the tolerance."""
    for name, bests in BEST_KNOWN.items():
        for height, best in zip(HEIGHTS, bests, strict=True):
            yield (
                f"{name} {height}",
                fo.load(name).changed({"problem.height": height}),
                "log_likelihood",
                best,
                0.02,
            )
    for row in csv.DictReader((folder / "best-known.csv").read_text().splitlines()) if folder else ():
        problem = fo.Gillnet({"file": folder / f"{row['data']}.csv"}, curve=row["curve"], power=row["power"])
        yield (
            f"{row['data']} {row['curve']} {row['power']}",
            problem,
            "deviance",
            float(row["deviance"]),
            0.01,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", default="", help="run the fits whose names hold this")
    options = parser.parse_args()
    print(f"{'fit':32} reached      known   our best at ours  our worst most CPU s")
    counts = []
    for name, problem, figure, known, tolerance in fits(options.folder):
        if options.only not in name:
            continue
        compiled, sign, found, seconds = problem.compile(), 1 if figure == "deviance" else -1, [], []
        for seed in range(options.seeds):
            began = time.process_time()
            result = compiled.solve(seed=seed, strict=False)
            found.append(sign * result.summary[figure] if result.status == "solved" else float("inf"))
            seconds.append(time.process_time() - began)
        counts.append(sum(value <= sign * known + tolerance for value in found))
        at_ours = sum(value <= min(found) + tolerance for value in found)
        print(
            f"{name:32} {counts[-1]:7} {known:10.2f} {sign * min(found):10.2f} {at_ours:7} "
            f"{sign * max(found):10.2f} {max(seconds):10.1f}",
            flush=True,
        )
    passed = sum(count >= 0.95 * options.seeds for count in counts)
    print(f"{sum(counts)} of {len(counts) * options.seeds} runs reached the best known")
    print(f"{passed} of {len(counts)} fits reached it for at least 19 seeds in 20")
    return passed < len(counts)


if __name__ == "__main__":
    sys.exit(main())
