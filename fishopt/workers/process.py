"""A Python process that runs calls one at a time, and can be killed whatever it is doing.

`Process` is the parent's side, and `serve` the child's. They talk over the child's standard input and output.
A request is a pickled (function, arguments), and its reply is (True, result) or (False, error).
"""

from __future__ import annotations

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import IO, Any, TypeVar

import cloudpickle

from fishopt.progress import progress

T = TypeVar("T")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SECONDS_A_WAIT = 0.2  # on Windows, Python hears Ctrl-C only between waits, and never in a read from a pipe


class WorkerLost(RuntimeError):
    """A process ended in the middle of a call."""


class WorkerTimedOut(WorkerLost):
    """A process was killed at its time limit."""


def worker_threads() -> dict[str, str]:
    """Return the environment variables that give a worker one thread, unless the user has set them."""
    return {name: os.environ.get(name, "1") for name in THREAD_VARIABLES}


class Process:
    """A new interpreter. Unlike a fork it is safe beside threads, and it never reruns the user's script."""

    def __init__(self) -> None:
        path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as process; process.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **worker_threads(), "PYTHONPATH": path},
            # Ctrl-C is for the parent alone. Except on Windows, a kill also takes a solver's children.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def call(self, function: Callable[..., T], *arguments: Any, seconds: float = math.inf) -> T:
        """Return `function(*arguments)` from the process, which is killed if it takes over so many `seconds`.

        The function's own errors are raised here. After WorkerLost, the process is of no more use.
        """
        request = cloudpickle.dumps((function, arguments))
        deadline = time.monotonic() + seconds
        awaited: Future[bytes] = Future()
        threading.Thread(target=self._exchange, args=(request, awaited), daemon=True).start()
        while not awaited.done():
            seconds_left = deadline - time.monotonic()
            if seconds_left <= 0:
                self.close()
                raise WorkerTimedOut(f"the process was killed after {seconds:g} s")
            wait([awaited], min(seconds_left, _SECONDS_A_WAIT))
        try:
            reply = awaited.result()
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.close()
            raise WorkerLost(f"the process died ({_cause_of_death(self._child.returncode)})") from None
        succeeded, value = pickle.loads(reply)
        if not succeeded:
            raise value
        return value

    @property
    def alive(self) -> bool:
        return self._child.poll() is None

    def kill(self) -> None:
        """Kill the process, from any thread. A call in progress raises WorkerLost."""
        if self._child.returncode is not None:
            return
        with suppress(ProcessLookupError, PermissionError):
            if os.name == "posix":
                os.killpg(self._child.pid, signal.SIGKILL)
            else:
                self._child.kill()

    def close(self) -> None:
        """Kill the process, wait for it to end, and close its pipes."""
        self.kill()
        self._child.wait()
        for pipe in filter(None, (self._child.stdin, self._child.stdout)):
            with suppress(OSError):
                pipe.close()

    def _exchange(self, request: bytes, reply: Future[bytes]) -> None:
        """Send a request and read its reply. This blocks, so it has a thread of its own."""
        assert self._child.stdin and self._child.stdout
        try:
            _send(self._child.stdin, request)
            reply.set_result(pickle.load(self._child.stdout))
        except Exception as error:
            reply.set_exception(error)


def _cause_of_death(code: int) -> str:
    """Describe a return code. Windows reports a crash as a large one, which is known in hexadecimal."""
    if code < 0:
        return str(signal.strsignal(-code))
    return f"exit code {code}" if code < 256 else f"exit code 0x{code:08X}"


def _send(pipe: IO[bytes], message: bytes) -> None:
    # Pickled twice, so that a message which fails to load leaves the stream in step.
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """Answer the parent's requests, until it ends. This is the child's whole life."""
    # The pipes are moved aside, so that a call reads nothing, and prints to standard error.
    incoming = os.fdopen(os.dup(0), "rb")
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    while True:
        with progress(""):  # the terminal is the parent's
            reply = _reply(requests.get())
        sys.stdout.flush()
        with suppress(OSError):  # the parent has gone, which Windows does not call a broken pipe
            _send(outgoing, reply)


def _listen(incoming: IO[bytes], requests: queue.SimpleQueue[bytes]) -> None:
    """Queue each request, and end this process when the pipe closes, even in the middle of a call.

    The pipe closes when the parent ends, however it ends.
    """
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(incoming))
    if os.name == "posix":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def _reply(request: bytes) -> bytes:
    """Run one request, and return its pickled reply."""
    try:
        function, arguments = pickle.loads(request)
        return cloudpickle.dumps((True, function(*arguments)))
    except BaseException as error:
        error.add_note(f"In a worker:\n{''.join(traceback.format_tb(error.__traceback__))}")
        return _failure(error)


def _failure(error: BaseException) -> bytes:
    """Return the reply that carries an error, or only its words if the parent could not unpickle it."""
    try:
        reply = cloudpickle.dumps((False, error))
        pickle.loads(reply)
    except Exception:
        return pickle.dumps((False, RuntimeError(f"{type(error).__name__}: {error}")))
    return reply
