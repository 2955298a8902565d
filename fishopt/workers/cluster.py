"""A Dask distributed cluster as an executor.

`connected` gives the executor. The other functions tell `spread` what it needs to know of one that may be
Dask's. Dask is an optional dependency, so only connecting imports it.
"""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress

from fishopt.errors import Fault, InputError

CONNECT_SECONDS = 10.0
_GREATEST_PORT = 65535


@contextmanager
def connected(address: str) -> Iterator[Executor]:
    """Connect to the scheduler at the address, for a block. Whatever is then unfinished is cancelled."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(Fault('needs Dask: pip install "fishopt[dask]"', "--scheduler")) from None
    _refuse_unless_complete(address)
    try:
        asyncio.run(asyncio.wait_for(_greet(address), CONNECT_SECONDS))
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # by the stage that fails: the address, the socket or the handshake
        cause = f"no Dask scheduler answers at {address}: {str(error) or 'timed out'}"
        raise InputError(Fault(cause, "--scheduler")) from None
    with client:
        if not client.nthreads():
            logging.getLogger("fishopt").warning("the cluster at %s has no workers yet; waiting", address)
        yield client.get_executor(pure=False)


def _refuse_unless_complete(address: str) -> None:
    """Insist on a host and a port. Dask would fill in what is left out, or start a cluster of its own."""
    _, _, location = address.rpartition("://")
    host, _, port = location.rpartition(":")
    if not (host.strip() and port.isdecimal() and 0 < int(port) <= _GREATEST_PORT):
        raise InputError(Fault(f"expected HOST:PORT or tcp://HOST:PORT, not '{address}'", "--scheduler"))


async def _greet(address: str) -> None:
    """Check that it is a scheduler that answers.

    A Client's own time-out misses a port that accepts and then says nothing: it would wait for ever.
    """
    from distributed import Security, rpc

    security = Security().get_connection_args("client")
    async with rpc(address, timeout=CONNECT_SECONDS / 2, connection_args=security) as scheduler:
        identity = await scheduler.identity()
        role = identity.get("type")
        if role != "Scheduler":
            raise OSError(f"that is the address of a {role}")


def threads(executor: Executor) -> int:
    """Count the threads of the cluster behind an executor. One that is not Dask's has 0."""
    with suppress(Exception):
        client = vars(executor)["_client"]
        by_worker = client.nthreads(callback_timeout=CONNECT_SECONDS)
        return sum(by_worker.values())
    return 0


def has_stopped(executor: Executor) -> bool:
    """Say whether it is a client's that has lost its scheduler, and so may never answer a task."""
    client = getattr(executor, "_client", None)
    return _is_dasks(client, "Client") and getattr(client, "status", "") != "running"


def killed_its_workers(error: Exception) -> bool:
    """Say whether Dask gave up on a task, after running it again on each worker that it killed."""
    return _is_dasks(error, "KilledWorker")


def is_gone(error: Exception) -> bool:
    """Say whether the error is that the connection to the cluster has closed."""
    return _is_dasks(error, "ClosedClientError", "CommClosedError")


def _is_dasks(thing: object, *names: str) -> bool:
    """Say whether it is of one of these classes of Dask's. They go by name, as Dask may not be installed."""
    return type(thing).__module__.startswith("distributed.") and type(thing).__name__ in names
