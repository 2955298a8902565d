"""A real Dask cluster on loopback. A test file that uses it imports both `cluster` and `dask_executor`."""

import logging
from contextlib import contextmanager

import pytest

from fishopt.workers.cluster import connected


@contextmanager
def local_cluster(workers=2, processes=True):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        # With the dashboard off the scheduler still serves HTTP, by default on a fixed port.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        # Each worker serves HTTP too, and early releases of Dask do so on every interface unless told.
        worker_dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    ) as running:
        yield running


@pytest.fixture(scope="module")
def cluster():
    """Two worker processes. `cluster.scheduler_address` is what --scheduler takes."""
    with local_cluster() as running:
        yield running


@pytest.fixture
def dask_executor(cluster):
    with connected(cluster.scheduler_address) as executor:
        yield executor
