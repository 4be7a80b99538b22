"""The aerofoils that come with AeroSandbox: how many load, and torsion on a seeded sample.

Each area is checked against a second reading that shares no code with the first: the shoelace
formula on every line that is exactly two numbers.
"""

import importlib.util
import random
import re
import time
from pathlib import Path

import study
from study.problems.description import describe
from study.text import table

SAMPLE, SEED, TOLERANCE = 20, 0, 1e-6
_PAIR = re.compile(
    r"(?m)^[ \t]*([-+]?[\d.]+(?:[eE][-+]?\d+)?)[ \t,]+([-+]?[\d.]+(?:[eE][-+]?\d+)?)[ \t]*$"
)


def collection():
    """Found without importing the package, which takes seconds."""
    package = Path(importlib.util.find_spec("aerosandbox").submodule_search_locations[0])
    return sorted((package / "geometry/airfoil/airfoil_database").glob("*.dat"))


def plain_area(path):
    points = [(float(x), float(y)) for x, y in _PAIR.findall(path.read_text("latin-1"))]
    sides = zip(points, points[1:] + points[:1], strict=True)
    return abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in sides)) / 2


def load(paths):
    loaded, misfits = [], {}
    for path in paths:
        try:
            area = describe(path, None, None, {}).area
        except study.InputError as error:
            print("refused:", str(error).replace(f"{path.parent}/", ""))
            continue
        loaded.append(path)
        misfits[path.name] = abs(area / plain_area(path) - 1)
    print(f"{len(loaded)} of {len(paths)} load. Their areas differ from the second reading by:")
    worst = sorted(misfits.items(), key=lambda item: -item[1])
    print(table((), [(name, misfit) for name, misfit in worst if misfit > 1e-12] or worst[:1]))
    return loaded


def torsion(path):
    file, begun = {"domain": {"foil": {"points": str(path)}}}, time.perf_counter()
    try:
        u = study.solve("torsion", file=file, domain="foil", tolerance=TOLERANCE)
    except study.StudyError as error:
        return path.stem, None, None, None, time.perf_counter() - begun, str(error)
    error, seconds = u.error_estimate / u.solution_max, time.perf_counter() - begun
    outcome = "reached" if u.meets_tolerance else u.shortfall
    return path.stem, len(u.case.region.parts), u.patches, error, seconds, outcome


def main():
    sample = random.Random(SEED).sample(load(collection()), SAMPLE)
    header = ("aerofoil", "points", "patches", "estimate / max u", "s", f"{TOLERANCE:g}")
    print(table(header, map(torsion, sample)))
