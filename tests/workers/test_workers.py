import _thread
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from multiprocessing import get_context
from pathlib import Path

import pytest

from fishopt.errors import InputError
from fishopt.workers import cluster as clusters
from fishopt.workers.local import LocalWorkers
from fishopt.workers.process import Process, WorkerLost, WorkerTimedOut
from fishopt.workers.spread import spread
from tests.support.clusters import cluster, dask_executor, local_cluster  # noqa: F401
from tests.support.worker_tasks import KILL, CountsUnpickling, alive, dies, logged, unpicklings, wait_for


def own_pool():
    return ProcessPoolExecutor(2, get_context("spawn"))


@pytest.fixture(params=["local", "own pool", "dask"])
def processes(request):
    if request.param == "dask":
        yield request.getfixturevalue("dask_executor")
        return
    with LocalWorkers(2) if request.param == "local" else own_pool() as executor:
        yield executor


@pytest.mark.slow
def test_results_come_in_order_and_lambdas_travel(processes):
    tasks = [(k, "x") for k in range(30)]
    found = spread(lambda f, task: f(task[0]), lambda k: k * k, tasks, processes)
    assert found == [k * k for k in range(30)]
    assert spread(pow, 2, [], processes) == []


def test_shared_is_unpickled_once_a_worker_and_keeps_what_it_builds(processes):
    found = spread(unpicklings, CountsUnpickling(), range(40), processes)
    assert os.getpid() not in {pid for pid, _ in found}
    assert len(set(found)) == len({pid for pid, _ in found}) <= 2


def test_an_error_in_a_task_is_raised_as_it_is(processes):
    def refuses(_, task):
        raise InputError(f"task {task} is wrong")

    with pytest.raises(InputError, match="task 0 is wrong"):
        spread(refuses, None, [0], processes)


@pytest.mark.slow
def test_a_worker_that_dies_costs_no_finished_work(processes, tmp_path):
    assert spread(dies, (tmp_path, 12, "once"), range(20), processes) == list(range(20))
    runs = [len((tmp_path / str(task)).read_text().split()) for task in range(20)]
    assert runs[12] == 2
    assert sum(runs) <= 24  # only the tasks that were in hand are run again


@pytest.mark.slow
@pytest.mark.parametrize("make", [lambda: LocalWorkers(2), own_pool])
def test_a_task_that_kills_every_worker_is_given_up(make, tmp_path):
    with make() as executor:
        found = spread(dies, (tmp_path, 2, "always"), range(5), executor, if_lost=lambda _, why: why)
        assert [found[k] for k in (0, 1, 3, 4)] == [0, 1, 3, 4]
        assert ("exit code 15" if os.name == "nt" else "Killed") in found[2]
        with pytest.raises(WorkerLost, match="task 3 of 5"):
            spread(dies, (tmp_path, 2, "always"), range(5), executor)


@pytest.mark.slow
def test_a_cluster_that_goes_away_leaves_the_rest_to_local_processes(tmp_path, caplog):
    with (
        local_cluster(1, processes=False) as running,
        clusters.connected(running.scheduler_address) as executor,
    ):
        stop = threading.Thread(target=lambda: (wait_for((tmp_path / "3").exists), running.close()))
        stop.start()
        assert spread(logged, (tmp_path, 0.05), range(20), executor) == list(range(20))
        stop.join()
    assert "local processes take" in caplog.text
    assert len((tmp_path / "0").read_text().split()) == 1


def test_threads_share_what_cannot_be_pickled_and_processes_refuse_it():
    lock = threading.Lock()
    with ThreadPoolExecutor(2) as executor:
        assert spread(lambda shared, _: shared is lock, lock, range(3), executor) == [True] * 3
    with LocalWorkers(1) as executor, pytest.raises(InputError, match="cannot be sent to another process"):
        spread(max, lock, [1], executor)


@pytest.mark.parametrize("executor", [4, "dask", ThreadPoolExecutor])
def test_what_is_not_an_executor_is_refused(executor):
    with pytest.raises(InputError, match="executor must be"):
        spread(pow, 2, [1], executor)


def test_a_process_is_killed_at_its_limit_even_in_c(capfd):
    process = Process()
    pid = process.call(os.getpid)
    assert process.call(os.write, 1, b"noise") == 5
    with pytest.raises(WorkerTimedOut):
        process.call(sum, range(10**15), seconds=0.1)
    assert not alive(pid)
    assert tuple(capfd.readouterr()) == ("", "noise")


def test_ctrl_c_is_heard_during_a_call():
    """As on Windows, this Ctrl-C breaks into no call to the system."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with closing(Process()) as process:
            with pytest.raises(KeyboardInterrupt):
                threading.Timer(0.1, _thread.interrupt_main).start()
                process.call(time.sleep, 600, seconds=30)
            assert process.alive  # so it was not the time limit that ended the wait
    finally:
        signal.signal(signal.SIGINT, earlier)


@pytest.mark.skipif(os.name != "nt", reason="only Windows has such exit codes")
def test_a_crash_on_windows_is_named_by_its_code():
    access_violation = 0xC0000005 - 2**32
    with pytest.raises(WorkerLost, match="exit code 0xC0000005"):
        Process().call(os._exit, access_violation)


SCRIPT = """
import signal
import sys
from pathlib import Path
from fishopt.workers.local import LocalWorkers
from fishopt.workers.spread import spread
from tests.support.worker_tasks import logged
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
with LocalWorkers(2) as executor:
    spread(logged, (Path(sys.argv[1]), 600), range(50), executor)
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, KILL])
def test_stopping_the_parent_leaves_no_process(stop, tmp_path):
    if stop == signal.SIGINT and os.name == "nt":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    parent = subprocess.Popen(
        [sys.executable, "-c", SCRIPT, tmp_path],
        cwd=Path(__file__).parents[2],
        stderr=subprocess.DEVNULL,
    )
    try:
        wait_for(lambda: sum(bool(file.read_text()) for file in tmp_path.iterdir()) == 2)
        parent.send_signal(stop)
        parent.wait(30)  # where the tasks would take ten minutes
    finally:
        parent.kill()
    workers = [int(file.read_text()) for file in tmp_path.iterdir()]
    assert len(workers) == 2
    wait_for(lambda: not any(map(alive, workers)))


def test_the_test_cluster_listens_on_loopback_alone(cluster):  # noqa: F811
    import psutil

    everyone = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = {c.laddr.ip for p in everyone for c in p.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}


def test_a_scheduler_that_does_not_answer_is_bad_input(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        for _ in ("refuses the connection", "accepts it and says nothing"):
            code, out, err = cli("solve", "cod-4tvn", "--json", "--scheduler", address)
            assert (code, out) == (2, "")
            assert f"no Dask scheduler answers at {address}" in err
            held.listen()


def test_without_dask_the_error_names_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, err = cli("solve", "cod-4tvn", "--scheduler", "anything")
    assert code == 2
    assert "fishopt[dask]" in err


@pytest.mark.slow
@pytest.mark.parametrize("address", ["", "tcp://", "no-port"])
def test_an_incomplete_address_is_refused_before_dask_can_fill_it_in(cli, monkeypatch, address):
    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", lambda *_, **__: pytest.fail("called"))
    code, _, err = cli("solve", "cod-4tvn", "--scheduler", address)
    assert code == 2
    assert "expected HOST:PORT" in err
