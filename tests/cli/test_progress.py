import os
import re
import subprocess
import sys
from contextlib import suppress

import pytest

pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")

PRELUDE = """
import time
from concurrent.futures import ProcessPoolExecutor
import fishopt.progress
from fishopt.progress import progress
from fishopt.workers.local import LocalWorkers
from fishopt.workers.spread import spread

def hurry():
    import fishopt.progress
    fishopt.progress._DELAY = fishopt.progress._TICK = 0.01

def work(label, _=None):
    hurry()
    with progress(label):
        time.sleep(0.3)

def bars():
    import tqdm
    with tqdm.tqdm.get_lock():
        return [bar for bar in tqdm.tqdm._instances if hasattr(bar, "start_t")]

def until_drawn(done=0):
    while not any(bar.n >= done and bar.last_print_t > bar.start_t for bar in bars()):
        time.sleep(0.01)
    time.sleep(0.05)
"""


def on_terminal(script):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    try:
        subprocess.run([sys.executable, "-c", PRELUDE + script], stderr=theirs, check=True, timeout=120)
        os.set_blocking(ours, False)
        shown = b""
        with suppress(BlockingIOError):
            while True:
                shown += os.read(ours, 65536)
        return shown.decode()
    finally:
        os.close(ours)
        os.close(theirs)


def test_a_spread_counts_its_tasks_hides_the_bars_within_and_is_wiped():
    shown = on_terminal(
        "hurry(); spread(lambda _, k: (work('inner'), until_drawn(k)), 0, range(3), None, 'outer')"
    )
    assert re.search(r"outer: .*2/3", shown) and "inner" not in shown
    assert re.search(r"\r +\r$", shown)


def test_the_clock_shows_after_two_seconds_while_a_solver_is_muffled():
    script = "from fishopt.solvers.backends.quiet import muffled\n"
    script += "with progress('solving'), muffled(): until_drawn()"
    shown = on_terminal(script)
    assert "solving: 00:0" in shown and not re.search("00:0[01]", shown)


@pytest.mark.slow
def test_a_solve_shows_its_time():
    script = """
import fishopt as fo
from fishopt.modelling.compiled.built import Built
compiled, solve = fo.load("cod-4tvn").compile(), Built.solve
Built.solve = lambda *given: until_drawn() or solve(*given)
hurry()
compiled.solve()
"""
    assert "solving: 00:" in on_terminal(script)


@pytest.mark.parametrize(
    "script",
    [
        "with progress('quick', 2) as advance: advance(2)",
        "with progress(''): work('hidden')",
        "with LocalWorkers(1) as pool: pool.submit(work, 'worker').result()",
        "import multiprocessing as m\n"
        "with ProcessPoolExecutor(1, m.get_context('fork')) as pool: pool.submit(work, 'worker').result()",
        "import threading; threading.Thread(target=work, args=['thread']).start()",
    ],
)
def test_quick_work_and_workers_show_nothing(script):
    assert on_terminal(script) == ""


def test_nothing_is_written_or_imported_without_a_terminal():
    script = PRELUDE + "work('piped'); import sys; print('tqdm' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("False\n", "")
