"""A Dask distributed cluster as an executor."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress

from fishopt.errors import Fault, InputError

CONNECT_SECONDS = 10.0


@contextmanager
def connected(address: str) -> Iterator[Executor]:
    """The cluster whose scheduler is at the address. Whatever is unfinished at the end is cancelled."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(Fault('needs Dask: pip install "fishopt[dask]"', "--scheduler")) from None
    # Dask fills in what is left out: without an address it would start a cluster of its own.
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not (host.strip() and port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(Fault(f"expected HOST:PORT or tcp://HOST:PORT, not '{address}'", "--scheduler"))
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


async def _greet(address: str) -> None:
    """A Client's own time-out misses a port that accepts and then says nothing: it would wait for ever."""
    from distributed import Security, rpc

    security = Security().get_connection_args("client")
    async with rpc(address, timeout=CONNECT_SECONDS / 2, connection_args=security) as scheduler:
        if (role := (await scheduler.identity()).get("type")) != "Scheduler":
            raise OSError(f"that is the address of a {role}")


def threads(executor: Executor) -> int:
    """The threads of the cluster behind an executor; 0 if it has none, or is not Dask's."""
    with suppress(Exception):
        return sum(vars(executor)["_client"].nthreads(callback_timeout=CONNECT_SECONDS).values())
    return 0


def has_stopped(executor: Executor) -> bool:
    """A task handed to a client that has lost its scheduler may never be answered."""
    client = getattr(executor, "_client", None)
    return _is_dasks(client, "Client") and getattr(client, "status", "") != "running"


def killed_its_workers(error: Exception) -> bool:
    """Dask runs a dead worker's tasks again by itself, and gives up on one that keeps killing them."""
    return _is_dasks(error, "KilledWorker")


def is_gone(error: Exception) -> bool:
    return _is_dasks(error, "ClosedClientError", "CommClosedError")


def _is_dasks(thing: object, *names: str) -> bool:
    """By name, since Dask may not be installed."""
    return type(thing).__module__.startswith("distributed.") and type(thing).__name__ in names
