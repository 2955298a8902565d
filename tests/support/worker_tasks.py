"""Tasks for other processes. They import little, so that a worker starts quickly."""

import os
import signal
import time
import uuid

# On Windows, SIGTERM ends a process at once, and its number becomes the exit code.
KILL = signal.SIGTERM if os.name == "nt" else signal.SIGKILL


class CountsUnpickling:
    def __setstate__(self, _):
        self.copy = uuid.uuid4().hex

    def __getstate__(self):
        return True


def unpicklings(shared, _):
    return os.getpid(), shared.copy


def logged(shared, task):
    folder, seconds = shared
    with (folder / str(task)).open("a") as file:
        file.write(f"{os.getpid()}\n")
    time.sleep(seconds)
    return task


def dies(shared, task):
    folder, fatal, how_often = shared
    first = not (folder / str(task)).exists()
    logged((folder, 0.01), task)
    if task == fatal and (first or how_often == "always"):
        os.kill(os.getpid(), KILL)
    return task


def alive(pid):
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_for(condition, seconds=60):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)
