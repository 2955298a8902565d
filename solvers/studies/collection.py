"""Rerun the study of the collection, and rewrite its table and picture in docs/comparison.md.

    python solvers/studies/collection.py [--out DIR] [--seeds N] [--time-limit SECONDS] [--workers N]

With --out, the runs and the whole report are kept there, and a stopped study resumes.
"""

import argparse
import re
import time
from collections import Counter
from pathlib import Path

import fishopt as fo
from fishopt.report.plots.comparison import profiles
from fishopt.studies.collection import members

STUDY = Path(__file__).with_suffix(".toml")
PAGE = Path(__file__).parents[2] / "docs" / "comparison.md"
PICTURE = PAGE.with_suffix(".png")
LARGE = {"solvers": ["auto", "ipopt", "uno"], "time_limit": 60}  # the dense solvers can run out of memory
OUTCOMES = {
    "Best": "best",
    "Worse optimum": "local",
    "Own tolerance": "own tolerance",
    "False claim": "false claim",
    "Unsolved": "unsolved",
    "Timed out": "timed out",
    "Crashed": "crashed",
    "Unsupported": "unsupported",
}


def markdown(head: list[str], rows: list[list[str]]) -> list[str]:
    return [f"| {' | '.join(row)} |" for row in (head, ["---", *["--:"] * (len(head) - 1)], *rows)] + [""]


def by_instance(large: fo.Result) -> list[str]:
    runs, variables = large.tables["runs"], large.tables["problems"].set_index("problem").variables
    rows = [
        [
            f"`{name}`",
            f"{variables[name]:,}",
            f"{each.compile_seconds.min():.0f}",
            *(
                f"{run.solve_seconds:.1f}" if run.outcome == "best" else run.outcome
                for run in each.itertuples()
            ),
        ]
        for name, each in runs.groupby("problem", sort=False)
    ]
    return [
        f"The set `large` has a limit of {LARGE['time_limit']} s a run. These are the seconds taken to "
        "compile each instance, and then to reach the best known answer.",
        "",
        *markdown(
            ["Instance", "Variables", "Compiling", *(f"`{name}`" for name in runs.solver.unique())], rows
        ),
    ]


def section(scaled: fo.Result, plain: fo.Result, large: fo.Result) -> str:
    settings, problems = scaled.settings, scaled.tables["problems"]
    runs = {f"`{name}`": rows for name, rows in scaled.tables["runs"].groupby("solver", sort=False)}
    runs |= {
        f"`{name}`, as it comes": rows for name, rows in plain.tables["runs"].groupby("solver", sort=False)
    }
    collection = members("collection")
    tables = []
    for key in ("group", "difficulty"):
        kind_of = {name: getattr(collection[name], key) for name in problems.problem}
        counts = Counter(kind_of.values())
        won = {
            name: Counter(map(kind_of.get, rows.problem[rows.outcome == "best"]))
            for name, rows in runs.items()
        }
        head = ["Solver", *(f"{kind.capitalize()} ({count})" for kind, count in counts.items())]
        tables.append(
            markdown(head, [[name, *(str(each[kind]) for kind in counts)] for name, each in won.items()])
        )
    outcomes = [
        [name, *(str((rows.outcome == each).sum()) for each in OUTCOMES.values())]
        for name, rows in runs.items()
    ]
    versions = ", ".join(f"{name} {version}" for name, version in settings["versions"].items())
    return "\n".join(
        [
            f"The study has {len(problems)} instances of {problems.variables.min()} "
            f"to {problems.variables.max()} "
            f"variables, and a limit of {settings['time_limit']:g} s a run. These "
            "are the numbers of instances on "
            "which each solver reached the best known answer, by set and then by what makes them hard.",
            "",
            *tables[0],
            *tables[1],
            "All the runs came out as follows.",
            "",
            *markdown(["Solver", *OUTCOMES], outcomes),
            f"![Performance profiles above, and data profiles below]({PICTURE.name})",
            "",
            *by_instance(large),
            f"Measured on {settings['processor']} ({settings['cores']} cores, {settings['workers']} in use) "
            f"with {versions}.",
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--workers", type=int, default=1)
    began = time.monotonic()
    given = vars(parser.parse_args())
    out = given.pop("out")
    scaled = fo.compare(STUDY, out=out and out / "scaled", **given)
    named = [name for name in scaled.tables["runs"].solver.unique() if name != "auto"]
    plain = fo.compare(STUDY, named, out=out and out / "unscaled", scaling=False, **given)
    large = fo.compare(["large"], out=out and out / "large", workers=given["workers"], **LARGE)
    profiles(scaled).savefig(PICTURE, dpi=100)
    marked, text = (
        re.compile(r"(?<=<!-- results -->\n).*?(?=<!-- end of results -->)", re.DOTALL),
        section(scaled, plain, large),
    )
    PAGE.write_text(marked.sub(lambda _: f"{text}\n", PAGE.read_text("utf-8")), "utf-8")
    print(text, *scaled.warnings, f"It took {time.monotonic() - began:.0f} s.", sep="\n")


if __name__ == "__main__":
    main()
