"""What solves by `patches` cost, from small ones to large outlines, beside a dry run's forecast."""

import json

import numpy as np

import study
from benchmarks.errors.rough import FILE, NIST, OTHERS
from benchmarks.support import designs
from benchmarks.support.measuring import PEAK_BYTES, in_fresh_process, scratch
from study.text import table


def wavy_bar(count, **more):
    """The torsion of a five-lobed bar, given as a polygon of this many points."""
    t = 2 * np.pi * np.arange(count) / count
    z = (1 + 0.2 * np.cos(5 * t)) * np.exp(1j * t)
    problem = {"domain": "bar", "source": "1", "boundary": "0"} | more
    return {
        "problem": {"own": problem},
        "domain": {"bar": {"polygon": np.c_[z.real, z.imag].tolist()}},
    }


def large_outlines():
    for side in (5, 10, 20):
        yield f"{side**2} holes", designs.plate(0, (side, side)).file(), {}
    yield "400 holes, sines at N = 12", designs.plate(0, (20, 20)).file(), {"N": 12}
    for count in (500, 2000, 8000):
        yield f"{count} corners", wavy_bar(count), {}
    yield "2000 corners, with a flow", wavy_bar(2000, velocity=[3, 0]), {}


def ordinary_problems():
    yield from ((name, FILE, {"problem": name}) for name in NIST if name[:2] != "12")
    yield from ((name, {}, options) for name, options in OTHERS.items())
    yield from ((name, {}, {"problem": name}) for name in ("glazing", "hemker"))
    for family in designs.FAMILIES:
        yield family.__name__, family().file(), {}
        yield f"{family.__name__}, N = 18", family().file(), {"N": 18}


def compared(file, options, tolerance):
    """The solve has a process of its own for the sake of its memory, with its imports done."""
    options = {"problem": "own", "method": "patches", "tolerance": tolerance} | options
    with scratch() as folder:
        plan = study.run(file | {"sweep": {"s": options}}, folder / "out.zarr", dry_run=True)
        (path := folder / "file.json").write_text(json.dumps(file))
        found = in_fresh_process(
            "import json, time, study; study.solve('drift', method='patches', tolerance=0.1); "
            f"file, begun = json.load(open({str(path)!r})) or None, time.perf_counter(); "
            f"u = study.solve(file=file, **{options!r}); seconds = time.perf_counter() - begun; "
            f"print(json.dumps([u.meets_tolerance, u.patches, seconds, {PEAK_BYTES} / 1e9]))"
        )
    return *found, plan.core_hours * 3600 / found[2], plan.largest_cell_bytes / 1e9


def main():
    header = "met", "patches", "seconds", "peak GB", "forecast over seconds", "forecast GB"
    for problems, tolerance in (
        (large_outlines, 1e-4),
        (ordinary_problems, 1e-4),
        (ordinary_problems, 1e-8),
    ):
        rows = [(name, *compared(*case, tolerance)) for name, *case in problems()]
        print(table((f"to {tolerance:g}", *header), rows), flush=True)
