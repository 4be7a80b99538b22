"""Curves and regions as plain data. Of a region, only its shape is kept."""

from typing import Any

from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region


class LoopTable:
    """Each loop once, however many sides and regions follow it."""

    def __init__(self) -> None:
        self.data: list[dict[str, Any]] = []
        self._numbers: dict[Loop, int] = {}

    def number(self, loop: Loop) -> int:
        if loop not in self._numbers:
            self._numbers[loop], panels = len(self.data), loop.panels
            keys = {"coefficients": panels.coefficients, "parts": panels.parts}
            self.data.append(keys | {"singular": panels.singular, "all": loop.keeps_all_corners})
        return self._numbers[loop]

    def region(self, region: Region) -> dict[str, Any]:
        if isinstance(region, Planar):
            return {"loops": list(map(self.number, region.loops))}
        return {"bounds": region.bounds}


def loops_from(data: list[dict[str, Any]]) -> list[Loop]:
    return [Loop(Panels(d["coefficients"], d["parts"], d["singular"]), d["all"]) for d in data]


def region_from(data: dict[str, Any], loops: list[Loop]) -> Region:
    if "bounds" in data:
        return Box(data["bounds"])
    own = [loops[number] for number in data["loops"]]
    return Planar([loop.panels for loop in own], [], keeps_all_corners=own[0].keeps_all_corners)
