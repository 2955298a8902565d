"""Which of the library's optima SCIP can prove: python solvers/studies/proofs.py [SECONDS] [NAME...]"""

import sys
import time

import fishopt as fo
from fishopt.io.library import library

if __name__ == "__main__":
    for name in sys.argv[2:] or library():
        if (compiled := fo.load(name).compile()).functions().sense and len(compiled.functions().start):
            began, seconds = time.monotonic(), float(sys.argv[1]) if sys.argv[1:] else 60.0
            result = compiled.solve(solver="scip", strict=False, time_limit=seconds)
            print(
                f"{name}: {result.status} in {time.monotonic() - began:.0f} s, {result.message}", flush=True
            )
