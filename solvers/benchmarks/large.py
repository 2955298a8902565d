"""The process time to compile and to solve an instance of the collection, and its error.

    python solvers/benchmarks/large.py large-wealth-size-3333
    python solvers/benchmarks/large.py large-quota-size-1000 --compile-only

To time another checkout of fishopt, put it on PYTHONPATH.
"""

import argparse
import time

from timing import on_one_core, peak_mib

from fishopt.studies.collection import members


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("name")
    parser.add_argument("--compile-only", action="store_true")
    arguments = parser.parse_args()
    member = members(arguments.name)[arguments.name]
    problem = member.make()

    began = time.process_time()
    compiled = problem.compile()
    print(f"compiling: {time.process_time() - began:.1f} s, {peak_mib():.0f} MiB at the peak")
    if arguments.compile_only:
        return
    began = time.process_time()
    result = compiled.solve()
    print(f"auto: {time.process_time() - began:.1f} s, {peak_mib():.0f} MiB at the peak")
    if member.best is not None:
        print(f"the objective is within {abs(result.objective / member.best - 1):.0e} of the best known")


if __name__ == "__main__":
    on_one_core()
    main()
