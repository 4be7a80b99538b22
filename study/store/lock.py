"""One writer to a store, on any shared file system.

flock is off, or local to a node, on many of those. So a run takes the store by making the next of
the files lock.1, lock.2, ..., which only one can do, and keeps touching it. On NFS a file's time is
the server's, but on Lustre it is that of the node that touched it. So a lock that looks old is
watched for a while before it is believed to be.
"""

import contextlib
import getpass
import json
import os
import secrets
import socket
import threading
import time
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import psutil

from study.errors import InputError, RunError
from study.files import PARTIAL, read_json
from study.store.layout import RUN_FOLDER
from study.store.records import Records

# The holder touches its lock this often. A lock that is untouched for a lease has lapsed.
HEARTBEAT_SECONDS = 2
LEASE_SECONDS = 90
# Two nodes' clocks may differ by this much.
SKEW_SECONDS = 900
# Release 0.1 beats every 5 s.
_WATCH_SECONDS = 7
# The date of a released lock: 1990. Before 1980, a store could not be put into a zip file.
_RELEASED = 631_152_000


def _machine() -> str:
    """Equal for two processes only if they see the same process ids."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return "unknown"


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return str(os.getuid())


@dataclass(frozen=True)
class Process:
    user: str
    host: str
    machine: str
    pid: int
    started: float

    @classmethod
    def local(cls, pid: int) -> "Process":
        started = psutil.Process(pid).create_time()
        return cls(user_name(), socket.gethostname(), _machine(), pid, started)

    def is_alive(self) -> bool | None:
        """Whether the process still runs, or None if that cannot be seen from this machine."""
        if self.host != socket.gethostname():
            return None
        if self.machine != _machine():
            return False if self.started < psutil.boot_time() - 2 else None
        try:
            process = psutil.Process(self.pid)
            same = abs(process.create_time() - self.started) < 2
            return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            # Other users' processes can be hidden.
            return False if self.user == user_name() else None
        except psutil.Error:
            return None

    def __str__(self) -> str:
        since = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(self.started))
        return f"{self.user} on {self.host}, process {self.pid}, since {since}"


def _numbers(folder: Path) -> list[int]:
    return sorted(int(p.suffix[1:]) for p in folder.glob("lock.*") if p.suffix[1:].isdigit())


def _server_time(folder: Path) -> float:
    clock = folder / "clock"
    try:
        clock.touch()
        return clock.stat().st_mtime
    except OSError:
        return time.time()


def _touched(path: Path) -> float:
    try:
        # Opening a file, unlike stat, makes an NFS client drop its cached attributes.
        with path.open("rb") as file:
            return os.fstat(file.fileno()).st_mtime
    except FileNotFoundError:
        return _RELEASED


@cache
def _beats(path: Path, touched: float) -> bool:
    deadline = time.monotonic() + _WATCH_SECONDS
    while (now := _touched(path)) == touched and time.monotonic() < deadline:
        time.sleep(0.2)
    return now != touched and now > _RELEASED


def _live_holder(path: Path) -> Process | None:
    try:
        touched, process = _touched(path), Process(**read_json(path))
    except TypeError:
        return None
    if touched <= _RELEASED:
        return None
    alive = process.is_alive()
    if alive is None:
        lapsed = _server_time(path.parent) - touched - LEASE_SECONDS
        alive = lapsed < 0 or (lapsed < SKEW_SECONDS and _beats(path.absolute(), touched))
    return process if alive else None


def _latest(store: Path) -> Path:
    folder = store.absolute() / RUN_FOLDER
    return folder / f"lock.{max(_numbers(folder), default=0)}"


def is_silent(store: Path) -> bool:
    """Whether the holder has stopped touching the lock, though its lease may not be over."""
    touched = _touched(path := _latest(store))
    return abs(_server_time(path.parent) - touched) > _WATCH_SECONDS and not _beats(path, touched)


def release_for_the_dead(store: Path, dead: Process) -> None:
    if read_json(path := _latest(store)) == asdict(dead):
        os.utime(path, (_RELEASED, _RELEASED))


def holder(store: Path) -> Process | None:
    """The live run that holds the store, if any."""
    return None if Records(store).are_copied else _live_holder(_latest(store))


class StoreBusy(InputError):
    pass


class Lock:
    def __init__(self, store: Path) -> None:
        self._store, self._folder = store, store / RUN_FOLDER
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._folder.mkdir(parents=True, exist_ok=True)
        if (records := Records(store)).are_copied:
            records.clear()
            for number in _numbers(self._folder):
                os.utime(self._folder / f"lock.{number}", (_RELEASED, _RELEASED))
        records.note_home()
        draft = self._folder / f".{secrets.token_hex(6)}{PARTIAL}"
        try:
            draft.write_text(json.dumps(asdict(Process.local(os.getpid()))))
            while not self._take(draft):
                pass
        finally:
            draft.unlink(missing_ok=True)
        self._heart.start()

    def _take(self, draft: Path) -> bool:
        earlier = _numbers(self._folder)
        if earlier and (other := _live_holder(self._folder / f"lock.{earlier[-1]}")):
            lapse = f" If it has died, its lock clears within {LEASE_SECONDS} s."
            raise StoreBusy(
                f"{self._store}: another run holds this store: {other}. Wait for it, stop it with "
                f"`study cancel`, or use another --out.{'' if other.is_alive() else lapse}"
            )
        self._number = earlier[-1] + 1 if earlier else 1
        self._path = self._folder / f"lock.{self._number}"
        try:
            _create_exclusively(draft, self._path)
        except FileExistsError:
            return False
        if _numbers(self._folder)[-1] != self._number:
            return False
        for number in earlier:
            (self._folder / f"lock.{number}").unlink(missing_ok=True)
        return True

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._path)

    def require_held(self) -> None:
        """A run that was frozen for longer than its lease must not write when it wakes."""
        if _numbers(self._folder)[-1:] != [self._number]:
            raise RunError(
                f"{self._store}: this run lost its lock, so it stopped writing. Another run took "
                "the store over, or the store was moved or deleted."
            )

    def release(self) -> None:
        """Backdating the file needs no space, and keeps its number from being used again."""
        self._released.set()
        self._heart.join()
        with contextlib.suppress(OSError):
            os.utime(self._path, (_RELEASED, _RELEASED))


def _create_exclusively(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except FileExistsError:
        # NFS can report a link that it made as one that existed.
        if draft.stat().st_nlink < 2:
            raise
    except OSError:
        with path.open("xb") as file:
            file.write(draft.read_bytes())
