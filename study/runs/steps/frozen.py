"""The copy of a submitted sweep that its driver reads, so that later edits change nothing."""

import pickle
import shutil
from dataclasses import asdict
from pathlib import Path

from study.execution.choice import Resources
from study.files import read_json, write_json
from study.inputs.document import Document, read_document
from study.inputs.sources.bundle import Bundle
from study.inputs.table import Table
from study.runs.steps.reading import RunStep


def freeze(step: RunStep, resources: Resources, folder: Path) -> None:
    """The step's sweeps must have been read."""
    assert step.bundle
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    step.bundle.write(folder / "files")
    if step.document.code.used:
        # Only this submission's driver unpacks it, and each submission writes it anew.
        (folder / "code.pickle").write_bytes(pickle.dumps(step.document.code.used))
    write_json(folder / "resources.json", asdict(resources))
    options = {"refine": step.refine, "cell_seconds": step.cell_seconds, "limits": step.limits}
    write_json(folder / "options.json", options | {"files": list(step.bundle.files)})


def frozen_step(folder: Path) -> RunStep:
    options = read_json(folder / "options.json")
    refine, seconds = bool(options.get("refine")), options.get("cell_seconds")
    if "files" not in options:
        # Release 0.2 submitted this run.
        table = Table(read_json(folder / "sweep.json"), f"{folder}:")
        return RunStep(Document("submitted", table, folder), refine, seconds)
    bundle = Bundle({name: (folder / "files" / name).read_bytes() for name in options["files"]})
    document = read_document(folder / "files" / bundle.sweep_file)
    if (folder / "code.pickle").exists():
        document.code.used |= pickle.loads((folder / "code.pickle").read_bytes())
    return RunStep(document, refine, seconds, bundle, limits=options["limits"])
