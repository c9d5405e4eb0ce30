import logging
import os
import signal
import socket
import sys
import threading

import numpy as np
import pytest
from distributed import Client, LocalCluster

import testbed
from testbed.errors import BenchError, InputError, MissingExtraError

SETTINGS = {"antennas": 16, "users": "2,4", "selector": "hrnp,all", "n": "4,9", "trials": 1000}
CLUSTER = "testbed.study.scheduling.cluster"
LOCAL = {
    "threads_per_worker": 2,
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=1, **LOCAL) as cluster:
        yield cluster


def test_a_cluster_gives_identical_rows(cluster):
    far = testbed.sweep(**SETTINGS, scheduler=cluster.scheduler_address)
    assert far == testbed.sweep(**SETTINGS, workers=1)


def test_a_selector_of_ones_own_travels_to_the_workers(cluster):
    settings = {"selector": lambda h_est, n: list(range(n)), "n": 5, "trials": 10}
    assert testbed.sweep(**settings, scheduler=cluster) == testbed.sweep(**settings)


@pytest.mark.filterwarnings("error:Sending large graph")
def test_a_large_band_of_channels_is_scattered_and_outlives_every_worker(cluster):
    h = np.random.default_rng(0).normal(size=(6000, 16, 16)).view(complex)
    settings = {"channels": h, "axes": "users,antennas,subcarrier", "select_per": "band,subband"}
    settings |= {"scheme": "zf", "selector": "hrnp", "n": "4,8", "trials": 3000}
    with Client(cluster, set_as_default=False) as client:
        victims = list(client.run(os.getpid).values())

        def kill_all(done, total):
            while victims and done:
                os.kill(victims.pop(), signal.SIGKILL)

        far = testbed.sweep(**settings, scheduler=client, progress=kill_all)
    assert far == testbed.sweep(**settings)


def test_a_scheduler_with_no_workers_is_waited_for_aloud(monkeypatch):
    with LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOCAL) as empty:
        address, said = empty.scheduler_address, []

        def start_one(record):
            threading.Thread(target=empty.scale, args=[1]).start()
            said.append(record.getMessage())

        monkeypatch.setattr(logging.getLogger(CLUSTER), "filters", [start_one])
        result = testbed.sweep(antennas=8, trials=4, scheduler=empty)
    assert said == [f"Waiting for a worker to join the scheduler at {address}."]
    assert result == testbed.sweep(antennas=8, trials=4)


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(f"{CLUSTER}._CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(BenchError, match=address):
            testbed.sweep(scheduler=address)


@pytest.mark.parametrize("address", ["", "foo://x", "127.0.0.1", "tcp://127.0.0.1:port", ":0"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        testbed.sweep(scheduler=address)


def test_a_missing_dask_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match="cluster"):
        testbed.sweep(scheduler="tcp://127.0.0.1:1")
