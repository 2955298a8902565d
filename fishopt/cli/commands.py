"""The commands that work on a problem: check, solve, sweep, compare, evaluate and export.

Each `run_` function takes the parsed options and gives the exit code.
"""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path

from fishopt.cli import flags
from fishopt.cli.nl_files import check_each, compiled_nl, nl_files_in, solve_each
from fishopt.cli.output import Exit, deliver
from fishopt.errors import Fault, InputError
from fishopt.io.library import is_nl, locate
from fishopt.modelling.results.result import Result
from fishopt.writing import refuse_unless_folder


def run_check(options: Namespace) -> int:
    """Build the model without solving it, since some faults show only then."""
    from fishopt.modelling.compiled.model import built_of

    files = nl_files_in(options)
    if files:
        return check_each(run_check, files, options)
    if is_nl(options.problem):
        compiled, warnings = compiled_nl(options)
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr)
    else:
        compiled = flags.problem_of(options).compile()
    built = built_of(compiled)
    program = built.program
    size = f"variables: {len(program.variable_names)}, constraints: {len(program.constraint_names)}"
    print(f"{locate(options.problem)}: no faults ({built.problem.kind}; {size})")
    return Exit.SUCCESS


def run_solve(options: Namespace) -> int:
    files = nl_files_in(options)
    if files:
        return solve_each(_solved, files, options)
    return deliver(lambda: _solved(options), options)


def _solved(options: Namespace) -> Result:
    settings = flags.settings_of(options)
    if is_nl(options.problem):
        problem, warnings = compiled_nl(options)
    else:
        problem = flags.problem_of(options)
        warnings = []
    with flags.executor_of(options) as executor:
        result = problem.solve(strict=False, executor=executor, **settings)
        result.to_dict()  # the tables may need the workers too
    result.warnings.extend(warnings)
    if options.sensitivity and result.status == "solved":
        try:
            result.elasticities()
        except InputError as error:  # the answer stands without them
            result.warnings.append(str(error))
    return result


def run_sweep(options: Namespace) -> int:
    def swept() -> Result:
        ranges = flags.ranges_of(options)
        settings = flags.settings_of(options)
        problem = flags.problem_of(options)
        from fishopt.studies.sweep import sweep

        with flags.executor_of(options) as executor:
            return sweep(problem, ranges, executor=executor, **settings)

    return deliver(swept, options)


def run_compare(options: Namespace) -> int:
    def compared() -> Result:
        from fishopt.studies.comparison.harness import run_study
        from fishopt.studies.comparison.study import study_of

        names = ("solvers", "seeds", "time_limit", "assisted", "scaling", "best_known")
        keys = {name: getattr(options, name) for name in names}
        study = study_of(options.problems or None, **keys)
        if options.workers is not None:  # the harness has processes of its own
            return run_study(study, options.out, options.workers, None)
        with flags.executor_of(options) as executor:
            return run_study(study, options.out, 1, executor)

    return deliver(compared, options)


def run_evaluate(options: Namespace) -> int:
    def evaluated() -> Result:
        from fishopt.studies.evaluation.harness import run_evaluation
        from fishopt.studies.evaluation.keys import read_evaluation

        given = {"replicates": options.replicates, "seed": options.seed}
        study = read_evaluation(options.file, given, flags.changes_of(options))
        with flags.executor_of(options) as executor:
            return run_evaluation(study, options.out, executor)

    return deliver(evaluated, options)


def run_export(options: Namespace) -> int:
    """Write one problem's model to an .nl file, or each model of a named collection into a folder."""
    from fishopt.studies import collection

    destination = options.file or options.out
    if destination is None or (options.file and options.out):
        raise InputError("say once where to write: OUT.nl for a problem, or --out DIR for a collection")
    if collection.members(options.problem):
        _export_collection(options, destination)
    else:
        _export_problem(options, destination)
    return Exit.SUCCESS


def _export_collection(options: Namespace, folder: Path) -> None:
    from fishopt.studies import collection

    if options.set:
        raise InputError(Fault("a collection has no inputs to change", "--set"))
    if folder.suffix == ".nl":
        raise InputError(Fault("a collection's models go to a folder; use --out DIR", file=str(folder)))
    refuse_unless_folder(folder)
    collection.write_all(options.problem, folder)
    print(f"Wrote {len(collection.members(options.problem))} models to {folder}")


def _export_problem(options: Namespace, file: Path) -> None:
    from fishopt.engine.tapes.export import write_nl

    if file.suffix != ".nl":
        raise InputError(Fault("the name of the file to write must end in .nl", file=str(file)))
    refuse_unless_folder(file.parent)
    write_nl(flags.problem_of(options).model(), file)
    print(f"Wrote {file}, with the names in {file.with_suffix('.row')} and {file.with_suffix('.col')}")
