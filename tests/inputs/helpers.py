from pathlib import Path

import numpy as np

from study.inputs.table import Table
from study.problems.catalogue import Catalogue
from study.problems.description import describe


def written(name, text):
    Path(name).write_text(text, "utf-8")
    return name


def read(path, layer=None):
    return describe(Path(path), None, layer, {})


def domain_of(path, **keys):
    return Catalogue(Table({"domain": {"d": {"points": path, **keys}}}, "")).domain("d", "", [])


def corner_counts(found):
    return [len(loop.corners.point) for loop in found.region.loops]


def shoelace(points):
    x, y = np.transpose(points)
    return abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
