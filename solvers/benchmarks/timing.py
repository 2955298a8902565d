"""What the benchmarks share."""

import os
import subprocess
import sys
import time


def on_one_core():
    """As the baselines are. Set FISHOPT_KERNELS=numpy to time fishopt without its native kernels."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def best_time(run, repeats=5):
    """The least of several timings, in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - began)
    return min(times), result


def peak_mib():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def in_fresh_process(script, *arguments):
    """The numbers that a script prints, run apart so that its memory is its own."""
    done = subprocess.run(
        [sys.executable, script, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    return [float(word) for word in done.stdout.split()]
