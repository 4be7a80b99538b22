import errno
import os
import random
import stat
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import study
from study.store.attached.solutions import read_files
from tests.helpers import (
    ROOT,
    assert_done_cells_have_values,
    assert_same_results,
    line_sweep,
    plain_groups,
)
from tests.store.crash import EXTENDED, WITH_ATTACHED


@pytest.mark.slow
def test_a_kill_at_any_step_of_an_extension_keeps_every_old_cell(run, tmp_path):
    def crash(*moments):
        command = [
            sys.executable,
            "-m",
            "tests.store.crash",
            tmp_path / "old.zarr",
            tmp_path,
            *map(str, moments),
        ]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout

    old = run(line_sweep(), "old.zarr").open("line")
    changes, draws = int(crash(0).split()[1]), random.Random(0)
    step = changes // 22
    moments = [draws.randrange(start, start + step) for start in range(1, 21 * step + 1, step)]
    assert crash(*moments).count("exit -9") == len(moments) > 20
    undisturbed = plain_groups("0")
    for moment in map(str, moments):
        assert_done_cells_have_values(groups := plain_groups(moment))
        kept = groups["line"].sel({axis: old[axis] for axis in old.dims})
        xr.testing.assert_equal(kept.drop_vars("message"), old.drop_vars("message"))
        assert run(EXTENDED, moment).reused >= 4
        assert_same_results(moment, undisturbed)
        assert not list(Path(moment, "line").rglob("*.partial"))


@pytest.mark.slow
def test_a_kill_leaves_no_done_cell_without_its_solution_or_its_results(run, tmp_path):
    def crash(*moments):
        command = [sys.executable, "-m", "tests.store.crash", "--attached", tmp_path / "old.zarr"]
        command += [tmp_path, *map(str, moments)]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout

    run(line_sweep(keep="solution"), "old.zarr")
    changes = int(crash(0).split()[1])
    # The results are written last, so the kills crowd toward the end.
    moments = sorted({changes - int(1.45**power) for power in range(14)} - {*range(-999, 1)})
    assert crash(*moments).count("exit -9") == len(moments) > 8
    undisturbed = plain_groups("0")
    for moment in map(str, moments):
        assert study.status(moment).damage == []
        line = plain_groups(moment)["line"]
        names = line.kept_solution.values[line.status.values == 1]
        assert len(names) >= 4 and all(read_files(Path(moment, "line"), name) for name in names)
        run(WITH_ATTACHED, moment)
        assert_same_results(moment, undisturbed)


def test_values_are_on_the_disk_before_their_status_has_a_name(run, monkeypatch):
    """A power cut keeps only what was synced, so the order of syncs is the promise."""
    events, fsync, replace = [], os.fsync, os.replace
    monkeypatch.setattr(os, "fsync", lambda fd: (fsync(fd), events.append(os.fstat(fd).st_ino)))

    def checked_replace(source, target):
        if ".study" not in str(target):
            assert os.stat(source).st_ino in events
        replace(source, target)
        events.append(Path(target).as_posix())

    monkeypatch.setattr(os, "replace", checked_replace)
    run(line_sweep())
    marked = max(i for i, event in enumerate(events) if "line/status/c." in str(event))
    for name in ("error_max", "integral", "seconds"):
        written = max(i for i, event in enumerate(events) if f"line/{name}/c." in str(event))
        assert Path("out.zarr/line", name).stat().st_ino in events[written:marked]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("writes_left", [3, 25, 45])
def test_a_full_disk_is_a_clear_error_and_harms_nothing(run, monkeypatch, writes_left):
    run(line_sweep())
    room, write_bytes = iter(range(writes_left)), Path.write_bytes

    def filling(path, content):
        if next(room, None) is None:
            write_bytes(path, content[:3])
            raise OSError(errno.ENOSPC, "No space left on device")
        write_bytes(path, content)

    with monkeypatch.context() as patch, pytest.raises(study.RunError, match="the disk is full"):
        patch.setattr(Path, "write_bytes", filling)
        run(line_sweep(delta=[1, 2, 3]))
    assert_done_cells_have_values("out.zarr")
    assert run(line_sweep(delta=[1, 2, 3])).reused == 4


def test_a_file_system_may_refuse_to_sync_a_folder(run, monkeypatch):
    def fsync(descriptor, usual=os.fsync):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")
        usual(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    assert run(line_sweep()).computed == study.status("out.zarr").done == 4
