"""A Python process that runs calls one at a time, and can be killed whatever it is doing."""

from __future__ import annotations

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

import cloudpickle

from fishopt.progress import progress

T = TypeVar("T")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class WorkerLost(RuntimeError):
    """A process ended in the middle of a call."""


class OutOfTime(WorkerLost):
    """A process was killed at its time limit."""


def worker_threads() -> dict[str, str]:
    """One thread a worker, unless the user has said otherwise."""
    return {name: os.environ.get(name, "1") for name in THREAD_VARIABLES}


class Process:
    """A new interpreter, not a fork: safe beside threads, and the user's script is not run again in it."""

    def __init__(self) -> None:
        path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as process; process.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **worker_threads(), "PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C is for the parent alone, and a kill takes a solver's children
        )
        self._overdue = False

    def call(self, function: Callable[..., T], *arguments: Any, seconds: float = math.inf) -> T:
        """`function(*arguments)` in the process. After WorkerLost, the process is of no more use."""
        request = cloudpickle.dumps((function, arguments))
        assert self._child.stdin and self._child.stdout
        alarm = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self._expire)
        alarm.daemon = True
        if math.isfinite(seconds):
            alarm.start()
        try:
            _send(self._child.stdin, request)
            reply = pickle.load(self._child.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            raise self._loss(seconds) from None
        finally:
            alarm.cancel()
        succeeded, value = pickle.loads(reply)
        if not succeeded:
            raise value
        return value

    @property
    def alive(self) -> bool:
        return not self._overdue and self._child.poll() is None

    def kill(self) -> None:
        """Safe from any thread. A call in progress raises WorkerLost."""
        if self._child.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._child.pid, signal.SIGKILL) if os.name == "posix" else self._child.kill()

    def close(self) -> None:
        self.kill()
        self._child.wait()
        for pipe in filter(None, (self._child.stdin, self._child.stdout)):
            with suppress(OSError):
                pipe.close()

    def _expire(self) -> None:
        self._overdue = True
        self.kill()

    def _loss(self, seconds: float) -> WorkerLost:
        self.close()
        if self._overdue:
            return OutOfTime(f"the process was killed after {seconds:g} s")
        code = self._child.returncode
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        return WorkerLost(f"the process died ({how})")


def _send(pipe: IO[bytes], message: bytes) -> None:
    # Pickled twice, so that a message which fails to load leaves the stream in step.
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """The child's side. The pipes are moved out of the way of whatever reads or prints."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    while True:
        with progress(""):  # the terminal is the parent's
            reply = _reply(requests.get())
        sys.stdout.flush()
        with suppress(BrokenPipeError):
            _send(outgoing, reply)


def _listen(incoming: IO[bytes], requests: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent ends, however it ends; then so does this process, even in a call."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(incoming))
    if os.name == "posix":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def _reply(request: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(request)
        return cloudpickle.dumps((True, function(*arguments)))
    except BaseException as error:
        error.add_note(f"In a worker:\n{''.join(traceback.format_tb(error.__traceback__))}")
        try:
            pickle.loads(reply := cloudpickle.dumps((False, error)))
        except Exception:
            return pickle.dumps((False, RuntimeError(f"{type(error).__name__}: {error}")))
        return reply
