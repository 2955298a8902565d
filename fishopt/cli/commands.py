"""The commands that work on a problem."""

from __future__ import annotations

from argparse import Namespace

from fishopt.cli import flags
from fishopt.cli.output import deliver
from fishopt.errors import Fault, InputError
from fishopt.io.library import locate
from fishopt.modelling.result import Result
from fishopt.writing import refuse_unless_folder


def run_check(options: Namespace) -> int:
    from fishopt.modelling.compiled import built_of

    problem = flags.problem_of(options)
    program = built_of(problem.compile()).program
    size = f"variables: {len(program.variable_names)}, constraints: {len(program.constraint_names)}"
    print(f"{locate(options.problem)}: no faults ({problem.kind}; {size})")
    return 0


def run_solve(options: Namespace) -> int:
    def solved() -> Result:
        settings, problem = flags.settings_of(options), flags.problem_of(options)
        with flags.executor_of(options) as executor:
            result = problem.solve(strict=False, executor=executor, **settings)
            result.to_dict()  # the tables may need the workers too
        if options.sensitivity and result.status == "solved":
            try:
                result.elasticities()
            except InputError as error:  # the answer stands without them
                result.warnings.append(str(error))
        return result

    return deliver(solved, options)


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

        keys = {key: getattr(options, key) for key in ("solvers", "seeds", "time_limit", "assisted")}
        study = study_of(options.problems or None, **keys)
        if options.workers is not None:  # the harness has processes of its own
            return run_study(study, options.out, options.workers, None)
        with flags.executor_of(options) as executor:
            return run_study(study, options.out, 1, executor)

    return deliver(compared, options)


def run_export(options: Namespace) -> int:
    from fishopt.engine.export import write_nl

    file = options.file
    if file.suffix != ".nl":
        raise InputError(Fault("the name of the file to write must end in .nl", file=str(file)))
    refuse_unless_folder(file.parent)
    write_nl(flags.problem_of(options).model(), file)
    print(f"Wrote {file}, with the names in {file.with_suffix('.row')} and {file.with_suffix('.col')}")
    return 0
