"""What runs leave in a store for `study status` and `study cancel` to read."""

import contextlib
import os
from pathlib import Path
from typing import Any

from study.files import read_json, write_json
from study.store.layout import RUN_FOLDER


class Records:
    def __init__(self, store: Path) -> None:
        self.folder = store.absolute() / RUN_FOLDER
        self.logs = self.folder / "logs"
        self.frozen = self.folder / "submitted"
        self.cancel_request = self.folder / "cancel"

    def _home(self) -> dict[str, Any]:
        return {"path": os.path.realpath(self.folder), "inode": self.folder.stat().st_ino}

    def note_home(self) -> None:
        with contextlib.suppress(OSError):
            write_json(self.folder / "home.json", self._home(), durable=False)

    @property
    def are_copied(self) -> bool:
        """Whether they tell of runs on another store. A moved folder keeps its inode, and some file
        systems number them anew on each node, so both that and the path must differ."""
        home = read_json(self.folder / "home.json")
        return bool(home) and not home.items() & self._home().items()

    def clear(self) -> None:
        """Forget the last run, for a new one."""
        for name in ("cancel", "progress.json", "driver.json"):
            (self.folder / name).unlink(missing_ok=True)

    def progress(self) -> dict[str, Any]:
        return {} if self.are_copied else read_json(self.folder / "progress.json")

    def note_progress(self, **progress: Any) -> None:
        """Best effort: the run matters more than the news of it."""
        with contextlib.suppress(OSError):
            write_json(self.folder / "progress.json", progress, durable=False)

    def driver_job(self) -> dict[str, Any]:
        """The submitted driver that has yet to end in good order, if there is one."""
        return {} if self.are_copied else read_json(self.folder / "driver.json")

    def note_driver_job(self, job: dict[str, Any] | None) -> None:
        if job is None:
            (self.folder / "driver.json").unlink(missing_ok=True)
        else:
            write_json(self.folder / "driver.json", job)
