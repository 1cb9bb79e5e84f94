"""A scheduler that is lost at a chosen moment. It and its worker run in a child process, on loopback."""

import subprocess
import sys
import time

import pytest

from fiji_bridge.commands.terminal.cluster import SchedulerLost, workers

CLUSTER = """
import asyncio, os, sys, time, distributed

async def serve():
    place = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Scheduler(port=0, **place) as scheduler:
        async with distributed.Worker(scheduler.address, nthreads=2, local_directory=sys.argv[1], **place):
            gather, calls = scheduler.handlers["gather"], []

            async def die_slowly(comm, **arguments):
                if calls:  # one connection breaks well before the others
                    comm.abort(), time.sleep(2), os._exit(9)
                calls.append(1)
                return await gather(**arguments)

            scheduler.handlers["gather"] = die_slowly
            print(scheduler.address, flush=True)
            await scheduler.finished()

asyncio.run(serve())
"""


def test_a_tasks_error_is_its_own_and_a_broken_connection_is_a_loss(tmp_path, capfd):
    pytest.importorskip("distributed")
    command = [sys.executable, "-c", CLUSTER, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as cluster:
        try:
            with workers(cluster.stdout.readline().strip(), None) as (executor, _):
                assert executor.submit(int, "11", base=2).result() == 3
                assert isinstance(executor.submit(open, tmp_path / "none").exception(), FileNotFoundError)
                fetched, waiting = executor.submit(int), executor.submit(time.sleep, 60)
                assert isinstance(fetched.exception(), SchedulerLost)
                assert isinstance(waiting.exception(), SchedulerLost)
                assert isinstance(executor.submit(int).exception(), SchedulerLost)
        finally:
            cluster.kill()
    assert capfd.readouterr().err == ""
