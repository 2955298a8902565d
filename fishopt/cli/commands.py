"""The commands that work on a problem."""

from __future__ import annotations

import sys
from argparse import Namespace

from fishopt.cli import flags
from fishopt.cli.folders import check_each, solve_each
from fishopt.cli.models import compiled_nl, nl_files_in
from fishopt.cli.output import deliver
from fishopt.errors import Fault, InputError
from fishopt.io.library import is_nl, locate
from fishopt.modelling.results.result import Result
from fishopt.writing import refuse_unless_folder


def run_check(options: Namespace) -> int:
    from fishopt.modelling.compiled.model import built_of

    if files := nl_files_in(options):
        return check_each(run_check, files, options)
    if is_nl(options.problem):
        compiled, warnings = compiled_nl(options)
    else:
        compiled, warnings = flags.problem_of(options).compile(), []
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    built = built_of(compiled)
    program = built.program
    size = f"variables: {len(program.variable_names)}, constraints: {len(program.constraint_names)}"
    print(f"{locate(options.problem)}: no faults ({built.problem.kind}; {size})")
    return 0


def run_solve(options: Namespace) -> int:
    if files := nl_files_in(options):
        return solve_each(_solved, files, options)
    return deliver(lambda: _solved(options), options)


def _solved(options: Namespace) -> Result:
    settings = flags.settings_of(options)
    problem, warnings = compiled_nl(options) if is_nl(options.problem) else (flags.problem_of(options), [])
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
        ranges, settings, problem = (
            flags.ranges_of(options),
            flags.settings_of(options),
            flags.problem_of(options),
        )
        from fishopt.studies.sweep import sweep

        with flags.executor_of(options) as executor:
            return sweep(problem, ranges, executor=executor, **settings)

    return deliver(swept, options)


def run_compare(options: Namespace) -> int:
    def compared() -> Result:
        from fishopt.studies.comparison.harness import run_study
        from fishopt.studies.comparison.study import study_of

        keys = {
            key: getattr(options, key) for key in ("solvers", "seeds", "time_limit", "assisted", "scaling")
        }
        study = study_of(options.problems or None, **keys)
        if options.workers is not None:  # the harness has processes of its own
            return run_study(study, options.out, options.workers, None)
        with flags.executor_of(options) as executor:
            return run_study(study, options.out, 1, executor)

    return deliver(compared, options)


def run_export(options: Namespace) -> int:
    from fishopt.engine.tapes.export import write_nl
    from fishopt.studies import collection

    file = options.file or options.out
    if file is None or (options.file and options.out):
        raise InputError("say once where to write: OUT.nl for a problem, or --out DIR for a collection")
    if members := collection.members(options.problem):
        if options.set:
            raise InputError(Fault("a collection has no inputs to change", "--set"))
        if file.suffix == ".nl":
            raise InputError(Fault("a collection's models go to a folder; use --out DIR", file=str(file)))
        refuse_unless_folder(file)
        collection.write_all(options.problem, file)
        print(f"Wrote {len(members)} models to {file}")
        return 0
    if file.suffix != ".nl":
        raise InputError(Fault("the name of the file to write must end in .nl", file=str(file)))
    refuse_unless_folder(file.parent)
    write_nl(flags.problem_of(options).model(), file)
    print(f"Wrote {file}, with the names in {file.with_suffix('.row')} and {file.with_suffix('.col')}")
    return 0
