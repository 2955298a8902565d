"""What the benchmarks share."""

import math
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


def least_process_times(runs, rounds=10, calls_each=1, at_most=math.inf):
    """The least process time of a call of each, in seconds. They take turns, to share the machine's moods.

    A turn is so many calls, or fewer if it has lasted `at_most` so many seconds.
    """
    least = [math.inf] * len(runs)
    for _ in range(rounds):
        for place, run in enumerate(runs):
            began, calls, seconds = time.process_time(), 0, 0.0
            while calls < calls_each and seconds < at_most:
                run()
                calls += 1
                before, seconds = seconds, time.process_time() - began
                least[place] = min(least[place], seconds - before)
    return least


def peak_mib():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def in_fresh_process(script, *arguments):
    """The numbers that a script prints, run apart so that its memory is its own."""
    done = subprocess.run(
        [sys.executable, script, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    return [float(word) for word in done.stdout.split()]
