"""Draws the glossary's picture from a real solve: python docs/pictures/draw_mesh.py [FILE]."""

import sys
from collections.abc import Collection
from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import study
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Face, Side, is_wall

# An L-shaped plate, with a round insert of another material at its edge.
PLATE = {
    "problem": {
        "plate": {
            "domain": "l-shape",
            "conductivity": "1",
            "materials": {"insert": {"conductivity": 5}},
            "source": "1",
            "boundary": "0",
        }
    },
    "domain": {"insert": {"polar": "0.55", "center": [-1, 0.1]}},
}
ZONE_COLOURS = ("#dcecf7", "#fbe5bd")
LINES = {
    "wall": {"color": "black", "linewidth": 2},
    "seam": {"color": "#d55e00", "linewidth": 2},
    "cut": {"color": "#0072b2", "linewidth": 0.9},
}
CORNER = {"color": "black", "marker": "o", "markerfacecolor": "white", "linestyle": "none"}
FRAME = {"color": "grey", "linewidth": 1, "linestyle": "--"}
SIDE_NAMES = {"wall": "arc on a wall", "seam": "arc on a seam", "cut": "face"}


def kind_of(side: Side) -> str:
    return "cut" if isinstance(side, Face) else "wall" if is_wall(side) else "seam"


def draw(axes: Axes, shapes: list[Shape], kinds: Collection[str] = LINES) -> None:
    """The patches in their zones' colours, with their corners and these kinds of side."""
    for shape in shapes:
        axes.fill(shape.outline.real, shape.outline.imag, color=ZONE_COLOURS[shape.zone])
        for side in shape.sides:
            if (kind := kind_of(side)) in kinds:
                axes.plot(np.real(side.outline), np.imag(side.outline), **LINES[kind])
        corners = np.array([corner.point for corner in shape.corners], complex)
        axes.plot(corners.real, corners.imag, **CORNER, zorder=3)


def write_inside(axes: Axes, shapes: list[Shape], text: str) -> None:
    """The text goes where these patches together have the most room."""
    union = shapely.union_all([shape.polygon.buffer(1e-6) for shape in shapes])
    x, y = shapely.maximum_inscribed_circle(union).coords[0]
    axes.text(x, y, text, ha="center", va="center")


def draw_one_patch(axes: Axes, shape: Shape) -> None:
    draw(axes, [shape])
    frame = shape.frame
    signs = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j])
    box = frame.centre + frame.axis * (frame.half[0] * signs.real + 1j * frame.half[1] * signs.imag)
    axes.plot(box.real, box.imag, **FRAME, zorder=1.5)
    for side in shape.sides:
        middle = side.nodes(np.array([0.5]))
        tangent = middle.velocity[0] / abs(middle.velocity[0])
        # The patch lies on the left of each side, so the name goes on the right.
        place = middle.z[0] - 0.06j * tangent
        axes.text(
            place.real,
            place.imag,
            SIDE_NAMES[kind_of(side)],
            rotation=90 - (90 - np.angle(tangent, deg=True)) % 180,
            ha="center",
            va="center",
        )
    axes.margins(0.14)


def main(target: Path) -> None:
    shapes = study.solve("plate", N=12, file=PLATE, tolerance=1e-4).function.shapes
    figure = Figure(figsize=(9.6, 3.5), layout="constrained")
    zones, patches, single = figure.subplots(1, 3)

    zones.set_title("The domain has two zones")
    draw(zones, shapes, ("wall", "seam"))
    for zone in {shape.zone for shape in shapes}:
        write_inside(zones, [shape for shape in shapes if shape.zone == zone], "zone")

    patches.set_title(f"Cuts divide them into {len(shapes)} patches")
    draw(patches, shapes)
    for number, shape in enumerate(shapes, start=1):
        write_inside(patches, [shape], str(number))

    with_every_kind = [shape for shape in shapes if set(map(kind_of, shape.sides)) == set(LINES)]
    chosen = min(with_every_kind, key=lambda shape: shape.frame.centre.imag)
    single.set_title(f"The sides of patch {shapes.index(chosen) + 1}")
    draw_one_patch(single, chosen)

    for axes in figure.axes:
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
    styles = LINES | {"corner": CORNER, "frame": FRAME}
    handles = [Line2D([], [], label=name, **style) for name, style in styles.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.savefig(target, dpi=130)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("mesh.png"))
