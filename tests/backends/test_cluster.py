"""Runs on a real Dask cluster of two worker processes on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from forcing import plan_of
from grids import assert_same, grid
from parts import chain_part
from parts import plan_of as parts_plan

import mmcompile
from mmcompile import _cli
from mmcompile._backends.cluster import connect, dispatch, worker
from mmcompile._backends.run import Runner
from mmcompile._planner import costs

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

NETWORK = grid(12)
TIGHT = {"memory": "80K"}  # for both workers together


@pytest.fixture(scope="module")
def client():
    with connect.connect("local", 2) as client:
        yield client


@pytest.fixture(scope="module")
def expected():
    return mmcompile.compile(NETWORK).run().to_dict()


@pytest.fixture
def sendings(monkeypatch):
    """Who was sent a plan: `None` for every worker, or some addresses."""
    found, send = [], dispatch._Flight.send_plan
    monkeypatch.setattr(
        dispatch._Flight, "send_plan", lambda self, to=None: (found.append(to), send(self, to))[1]
    )
    return found


def watched(program, progress):
    plans = program._engine.plans
    plans.settings = replace(plans.settings, progress=progress)
    return program


def test_slices_give_the_same_answer_every_time(client, expected, sendings):
    shown = []
    program = watched(mmcompile.compile(NETWORK, client=client, **TIGHT), lambda *seen: shown.append(seen))
    first, plan = program.run().to_dict(), plan_of(program)
    assert_same(first, expected)
    assert program.run().to_dict() == first
    assert sendings == [None]
    assert plan.peak_bytes <= 40 * 1024
    slices = plan.parts[0].slices
    assert shown[0] == (f"running (0 of {slices} slices done)", 0)
    assert shown[-1] == (f"running ({slices} of {slices} slices done)", 1)


@pytest.mark.parametrize(
    "question",
    [
        {"task": "pr"},
        {"task": "joint", "query": ["v40", "v0"]},
        {"task": "mpe"},
        {"task": "mmap", "query": ["v4", "v40"]},
    ],
)
def test_every_task_is_sliced_for_the_workers(client, monkeypatch, question):
    question = question | {"evidence": {"v3": "s1", "v7": {"s0": 0.2, "s1": 0.7}}}
    alone = mmcompile.compile(NETWORK, **question).run().to_dict()
    monkeypatch.setattr(costs, "SLOW", 0)
    program = mmcompile.compile(NETWORK, client=client, **question)
    assert plan_of(program).parts[0].slices >= 4
    for key, value in program.run().to_dict().items():
        if key in ("evidence", "assignment"):
            assert value == alone[key]
        else:
            np.testing.assert_allclose(value, alone[key], atol=1e-11)


def test_the_parts_of_a_plan_keep_to_a_workers_memory_together(client):
    values, scope = np.random.default_rng(0).random((3, 2**16)), tuple(range(16))
    inputs = [(scope, own.reshape([2] * 16)) for own in values]
    parts = [replace(chain_part([2] * 16, inputs, [v]), peak_bytes=2**22) for v in range(16)]
    runner = Runner(parts_plan(parts, "mar", range(16)), 1, 2**22)
    cluster, states = dispatch.Cluster(client), np.zeros((1, 0), np.int32)
    found = runner.run(
        states, dispatch=lambda _, rows: cluster.do_all(runner, runner.division.jobs(1), rows, None)
    )
    held = client.run(lambda: worker._runner(list(worker._held.values())[-1]).held_bytes)
    cluster.release()
    assert sum(held.values()) <= 2 * runner.memory
    joint = values.prod(axis=0)
    assert found.values[0, 0] == pytest.approx(joint[: 2**15].sum() / joint.sum(), rel=1e-12)


def test_rows_keep_their_order(client):
    states, columns = np.random.default_rng(0).integers(-1, 2, (500, 3)), ["either", "lung", "xray"]
    alone, spread = (
        mmcompile.compile("example:asia", client=own).run_batch(states, columns) for own in (None, client)
    )
    assert spread.errors == alone.errors != {}
    np.testing.assert_allclose(spread.log10_pe, alone.log10_pe, atol=1e-12)
    np.testing.assert_allclose(spread.marginals["smoke"], alone.marginals["smoke"], atol=1e-12)


def test_a_file_of_rows_streams_through_the_cluster(client, tmp_path, monkeypatch):
    monkeypatch.setattr("mmcompile._frontends.evidence.rows._MOST_ROWS", 16)
    cells = np.random.default_rng(0).choice(["yes", "no", "?", "typo"], (200, 2), p=[0.4, 0.3, 0.25, 0.05])
    (tmp_path / "in.csv").write_text(
        "id,lung,xray\n" + "".join(f"{i},{a},{b}\n" for i, (a, b) in enumerate(cells))
    )
    words = ["infer", "example:asia", "--evidence", str(tmp_path / "in.csv"), "-o"]
    assert _cli.run([*words, str(tmp_path / "alone.csv")]) == 1
    assert _cli.run([*words, str(tmp_path / "spread.csv"), "--scheduler", client.scheduler.address]) == 1
    assert (tmp_path / "spread.csv").read_text() == (tmp_path / "alone.csv").read_text()


def test_a_checkpoint_moves_from_the_cluster_to_one_process(client, expected, tmp_path):
    def interrupt(_, done):
        if done > 0.5:
            raise KeyboardInterrupt

    file = tmp_path / "checkpoint"
    with pytest.raises(KeyboardInterrupt):
        watched(mmcompile.compile(NETWORK, client=client, checkpoint=file, **TIGHT), interrupt).run()
    copy = tmp_path / "copy"
    copy.write_bytes(file.read_bytes())
    alone = mmcompile.compile(NETWORK, checkpoint=file).run().to_dict()
    assert_same(alone, expected)
    assert mmcompile.compile(NETWORK, client=client, checkpoint=copy).run().to_dict() == alone


def test_the_command_line_uses_a_running_cluster(client, capsys):
    words = ["example:alarm", "-e", "BP=LOW", "--json"]
    assert _cli.run(["infer", *words, "--scheduler", client.scheduler.address]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert_same(answer, mmcompile.compile("example:alarm").run({"BP": "LOW"}).to_dict())
    assert _cli.run(["plan", *words, "--scheduler", client.scheduler.address]) == 0


def test_a_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    listening = {c.laddr.ip for own in processes for c in own.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}
    assert not hasattr(client.cluster.scheduler, "bokeh_application")


def test_another_version_is_refused(client, monkeypatch):
    program = mmcompile.compile(NETWORK, client=client)
    monkeypatch.setattr(dispatch, "__version__", "99")
    with pytest.raises(mmcompile.Error, match="version mismatch: worker .* this process has 99"):
        mmcompile.compile(NETWORK, client=client)
    with pytest.raises(mmcompile.Error, match="version mismatch: a worker"):
        program.run()


def test_a_killed_worker_changes_nothing_and_its_successor_gets_the_plan(client, sendings):
    network, victim = grid(16), min(client.run(os.getpid).values())
    options = {"client": client, "memory": "400K"}
    whole = mmcompile.compile(network, **options).run().to_dict()
    assert_same(whole, mmcompile.compile(network).run().to_dict())
    killed = []

    def kill(phase, done):
        if phase.startswith("running") and 0 < done < 1 and not killed:
            killed.append(os.kill(victim, signal.SIGKILL))

    program = watched(mmcompile.compile(network, **options), kill)
    assert program.run().to_dict() == whole
    assert killed
    client.wait_for_workers(2, timeout=60)
    assert program.run().to_dict() == whole
    assert [to and len(to) for to in sendings] == [None, None, 1]


def test_scheduler_local(tmp_path, expected):
    mmcompile.write(NETWORK, tmp_path / "grid.mm")
    words = [
        "infer",
        tmp_path / "grid.mm",
        "--json",
        "--scheduler",
        "local",
        "--threads",
        "2",
        "--memory",
        "80K",
    ]
    done = subprocess.run([sys.executable, "-m", "mmcompile", *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert_same(json.loads(done.stdout), expected)


def test_a_cluster_without_workers(monkeypatch):
    monkeypatch.setattr(dispatch, "_FIRST_WORKER_SECONDS", 0)
    with connect.connect("local", 0) as empty, pytest.raises(mmcompile.Error, match="no workers"):
        mmcompile.compile(NETWORK, client=empty)
    with pytest.raises(mmcompile.Error, match="lost its connection"):
        mmcompile.compile(NETWORK, client=empty)
    with pytest.raises(mmcompile.Error, match="Client, not str"):
        mmcompile.compile(NETWORK, client="local")


def test_an_idle_adaptive_cluster_starts_a_worker(monkeypatch):
    monkeypatch.setattr(dispatch, "_FIRST_WORKER_SECONDS", 0)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=50)
        program = mmcompile.compile("example:asia", task="pr", client=client)
        assert 10 ** program.run({"smoke": "yes"}).log10_pe == pytest.approx(0.5)


def test_an_unreachable_scheduler(monkeypatch, capsys):
    monkeypatch.setattr(connect, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:  # bound, and not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert _cli.run(["infer", "example:asia", "--scheduler", address]) == 1
    assert f"cannot reach the scheduler at {address}" in capsys.readouterr().err


def test_a_missing_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert _cli.run(["infer", "example:asia", "--scheduler", "local"]) == 1
    assert "dask[distributed]" in capsys.readouterr().err
