"""Rerun the study of the collection, and rewrite its table and picture in docs/comparison.md.

    python solvers/studies/collection.py [--out DIR] [--seeds N] [--time-limit SECONDS] [--workers N]

With --out, the runs and the whole report are kept there, and a stopped study resumes.
"""

import argparse
import os
import re
import time
from pathlib import Path

import fishopt as fo
from fishopt.report.plots.comparison import profiles

STUDY = Path(__file__).with_suffix(".toml")
PAGE = Path(__file__).parents[2] / "docs" / "comparison.md"
PICTURE = PAGE.with_suffix(".png")
COLUMNS = {
    "Solver": ("solver", "`{}`"),
    "Could take": ("taken", "{}"),
    "Solved": ("solved", "{}"),
    "At the best known": ("best", "{}"),
    "False claims": ("false_claims", "{}"),
    "Of its claims": ("false_claim_rate", "{:.0%}"),
    "Timed out": ("timed_out", "{}"),
    "Crashed": ("crashed", "{}"),
    "Mean seconds, all": ("sgm_seconds", "{:.3f}"),
    "Mean seconds, taken": ("sgm_seconds_taken", "{:.3f}"),
}


def section(result: fo.Result, busy: bool) -> str:
    settings, summary, problems = result.settings, result.summary, result.tables["problems"]
    rows = [
        [form.format(row[key]) if row[key] == row[key] else "-" for key, form in COLUMNS.values()]
        for row in result.tables["solvers"].to_dict("records")
    ]
    table = [list(COLUMNS), ["---", *["--:"] * (len(COLUMNS) - 1)], *rows]
    versions = ", ".join(f"{name} {version}" for name, version in settings["versions"].items())
    return "\n".join(
        [
            f"{summary['problems']} problems of {problems.variables.min()} to {problems.variables.max()} "
            f"variables, from {summary['seeds']} start{'s' * (summary['seeds'] > 1)} each, make "
            f"{summary['problems'] * summary['seeds']} runs a solver. "
            f"The limit is {settings['time_limit']:g} s, and means are shifted geometric ones.",
            "",
            *(f"| {' | '.join(row)} |" for row in table),
            "",
            f"![Performance profiles above, and data profiles below]({PICTURE.name})",
            "",
            f"Measured on {settings['processor']} ({settings['cores']} cores, {settings['workers']} in use) "
            f"with {versions}." + " The machine was busy, so the times and time-outs are overstated." * busy,
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--workers", type=int, default=1)
    began = time.monotonic()
    result = fo.compare(STUDY, progress=True, **vars(parser.parse_args()))
    profiles(result).savefig(PICTURE, dpi=100)
    marked = re.compile(r"(?<=<!-- results -->\n).*?(?=<!-- end of results -->)", re.DOTALL)
    busy = hasattr(os, "getloadavg") and os.getloadavg()[1] > result.settings["cores"]
    text = section(result, busy)
    PAGE.write_text(marked.sub(lambda _: f"{text}\n", PAGE.read_text("utf-8")), "utf-8")
    print(text, *result.warnings, f"It took {time.monotonic() - began:.0f} s.", sep="\n")


if __name__ == "__main__":
    main()
