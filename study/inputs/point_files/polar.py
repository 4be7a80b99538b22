"""Points that are given by an angle and a radius."""

import math
import re
from pathlib import Path

import numpy as np

from study.errors import InputError
from study.numerics.core.arrays import Array

# Angles may span this many times a whole turn, since they are rounded.
_SLACK = 1.01


def from_polar(rows: Array, header: str, path: Path) -> Array:
    """The x and y of rows of an angle and a radius. `header` may give the angle's unit. If not, the
    range of the angles must."""
    angles, radii = rows.T
    span = np.ptp(angles)
    if re.search(r"deg|°|º", header):
        in_degrees = True
    elif re.search(r"(?<![a-z])rad(ians?)?(?![a-z])", header):
        in_degrees = False
    else:
        in_degrees = span > _SLACK * math.tau
        is_other_unit = re.search(r"grad|gon|turn|rev|pi|π", header) and span < 300
        if is_other_unit or not (45 <= span <= 360 * _SLACK if in_degrees else span > 1.5):
            raise InputError(
                f"{path}: the angles span {span:g}, so their unit is ambiguous. "
                'Head their column "theta (deg)" or "theta (rad)".'
            )
    if span > _SLACK * (360 if in_degrees else math.tau):
        unit = "degrees" if in_degrees else "radians"
        raise InputError(f"{path}: the angles span {span:g} {unit}, over one turn. Check the unit.")
    angles = np.radians(angles) if in_degrees else angles
    # An angle of 6.2832 closes the outline, and must not overshoot its start.
    is_closing = abs(abs(angles[-1] - angles[0]) - math.tau) < 0.01 * abs(angles[-1] - angles[-2])
    if is_closing and math.isclose(radii[0], radii[-1], rel_tol=1e-4):
        angles, radii = angles[:-1], radii[:-1]
    points = np.c_[radii * np.cos(angles), radii * np.sin(angles)]
    # Sines differ in their last bit from one machine to the next, and stores compare the points.
    return np.asarray(points.round(11 - math.floor(math.log10(abs(radii).max() or 1))))


def require_not_polar(rows: Array, path: Path) -> None:
    """Refuse columns with no names of which one runs evenly through a whole turn, since that is
    hardly a coordinate."""
    for angles, radii in (rows.T, rows.T[::-1]):
        steps = np.diff(angles)
        if len(steps) < 5 or radii.min() <= 0 or np.ptp(steps) > 0.05 * abs(steps.mean()):
            continue
        spans = abs(steps.mean()) * np.array([len(steps), len(steps) + 1])
        if (abs(spans[:, None] / [360, math.tau] - 1) < 2e-3).any():
            raise InputError(
                f"{path}: one column runs evenly through a whole turn, so it is ambiguous whether "
                'the points are polar. Add a header line: "theta, r" or "x, y".'
            )
