import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import study
from study.store.lock import LEASE_SECONDS, Lock, holder
from tests.helpers import line_sweep, wait_for

STORE = Path("store")
CONTEND = """
import sys, time
from pathlib import Path
from study.store.lock import Lock, StoreBusy
counter, turns = Path("counter"), 0
while turns < 15:
    try:
        lock = Lock(Path("store"))
    except StoreBusy:
        continue
    seen = int(counter.read_text())
    time.sleep(0.002)
    counter.write_text(str(seen + 1))
    lock.release()
    turns += 1
"""


def hold_from_another_node(idle_seconds):
    lock = Lock(STORE)
    lock.release()
    (file,) = (STORE / ".study").glob("lock.*")
    file.write_text(json.dumps(json.loads(file.read_text()) | {"host": "node-17"}))
    os.utime(file, (time.time() - idle_seconds,) * 2)
    return lock


def test_processes_never_hold_it_together():
    Path("counter").write_text("0")
    rivals = [subprocess.Popen([sys.executable, "-c", CONTEND]) for _ in range(4)]
    assert [rival.wait() for rival in rivals] == [0] * 4
    assert Path("counter").read_text() == "60"


def test_a_holder_on_another_node_is_believed_while_its_lease_lasts():
    hold_from_another_node(LEASE_SECONDS / 2)
    with pytest.raises(study.InputError, match="on node-17"):
        Lock(STORE)


@pytest.mark.slow
def test_a_lapsed_lease_is_taken_over_and_its_holder_may_no_longer_write():
    frozen = hold_from_another_node(LEASE_SECONDS + 5)
    lock = Lock(STORE)
    assert holder(STORE).pid == os.getpid()
    with pytest.raises(study.RunError, match="lost its lock"):
        frozen.require_held()
    lock.release()
    assert holder(STORE) is None


def test_a_holder_keeps_its_lease_fresh(monkeypatch):
    monkeypatch.setattr("study.store.lock.HEARTBEAT_SECONDS", 0.05)
    lock, file = Lock(STORE), STORE / ".study/lock.1"
    os.utime(file, (1, 1))
    assert wait_for(lambda: file.stat().st_mtime > 1, 30)
    lock.release()


def test_a_copy_of_a_live_store_is_not_live(run):
    """Otherwise `study cancel` on the copy would end the run on the original."""
    store = run(line_sweep()).store
    lock = Lock(store)
    try:
        shutil.copytree(store, "copy.zarr")
        assert study.cancel("copy.zarr").state == "finished"
        assert run(line_sweep(delta=3), "copy.zarr").computed == 2
        assert study.status(store).state == "running"
    finally:
        lock.release()


def test_a_holder_whose_clock_is_behind_keeps_the_lock():
    """On Lustre, a file's time is by the clock of the node that touched it."""
    hold_from_another_node(600)
    beat = "while sleep 1; do touch -d '10 minutes ago' store/.study/lock.1; done"
    with subprocess.Popen(["sh", "-c", beat]) as heart:
        try:
            with pytest.raises(study.InputError, match="on node-17"):
                Lock(STORE)
        finally:
            heart.kill()
