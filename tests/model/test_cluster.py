"""Against a real `dask scheduler` and two `dask worker` processes on loopback."""

import socket
from dataclasses import replace

import numpy as np
import pytest

from turborx import Link, Receiver, ToolError, run_study

RECEIVER = Receiver(arith="fixed", iterations=2)


def counts(points):
    return [replace(point, cpu_seconds=0) for point in points]


def test_counts_survive_a_killed_worker_and_a_killed_scheduler(cluster, tmp_path, monkeypatch, rng):
    address, scheduler, workers = cluster
    # The workers are in another folder, so they cannot read this file.
    (tmp_path / "client").mkdir()
    monkeypatch.chdir(tmp_path / "client")
    np.savez("h.npz", H=rng.normal(size=(37, 1, 2, 2)))
    study = {
        "links": Link(bytes=20, channel="h.npz"),
        "receivers": RECEIVER,
        "snr_db": [9, 14],
        "errors": 800,
    }

    def killer(process):
        def kill(done, total):
            if done > total / 2:
                process.kill()

        return kill

    remote = run_study(**study, packets=1500, scheduler=address, out="o", progress=killer(workers[1]))
    assert workers[1].wait() < 0
    rare = {
        "links": Link(bytes=20, sampling="stratified"),
        "receivers": RECEIVER,
        "snr_db": 15,
        "packets": 600,
    }
    assert counts(run_study(**rare, scheduler=address)) == counts(run_study(**rare, workers=1))
    assert counts(remote) == counts(run_study(**study, packets=1500, workers=1))

    study["errors"] = None
    with pytest.raises(ToolError, match="failed on the scheduler"):
        run_study(**study, packets=3000, scheduler=address, out="o", progress=killer(scheduler))
    assert counts(run_study(**study, packets=3000, out="o")) == counts(run_study(**study, packets=3000))


def test_an_address_with_no_scheduler_is_named(cli, monkeypatch):
    monkeypatch.setattr("turborx.studies._cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        status, _, errors = cli("study --scheduler", address)
    assert status == 2
    assert errors.startswith(f"turborx: error: no Dask scheduler answers at {address}")
    assert errors.count("\n") == 1
