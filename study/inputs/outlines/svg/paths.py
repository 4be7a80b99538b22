"""The exact curves of an SVG path's data."""

import cmath
import math
import re
from typing import Any

from svgelements import Point, SVGLexicalParser

from study.errors import shown
from study.inputs.outlines.drawing import require_short
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.pieces import Piece, arc, bezier, lines
from study.numerics.geometry.tracing.chaining import Stroke


def path_strokes(data: str) -> list[Stroke]:
    """A stroke for each subpath in the text of a `d` attribute."""
    # The lexer does not know a number that ends in its point, and stops quietly at a fault.
    data, lexer, pen = re.sub(r"(?<=\d)\.(?!\d)", ".0", data).strip(), SVGLexicalParser(), _Pen()
    try:
        lexer.parse(pen, data)
        is_whole = lexer.pos == len(data)
    except (ValueError, TypeError, ArithmeticError):
        is_whole = False
    if not is_whole:
        raise IllPosed(f"the data breaks off near {shown(data[max(lexer.pos - 15, 0) :], 40)}")
    pen.lift()
    return pen.strokes


def elliptical_arc(
    start: complex, end: complex, radii: complex, tilt: float, is_large: bool, is_positive: bool
) -> Piece:
    """The arc of a path's A command. It is found on the unit circle, since svgelements' own arcs
    lose eight digits on a half circle."""
    if not (radii.real and radii.imag) or start == end:
        return lines(start, end)
    axis = cmath.exp(1j * math.radians(tilt))
    chord = (end - start) / axis
    chord = complex(chord.real / abs(radii.real), chord.imag / abs(radii.imag))
    # Radii that are too small grow until they reach; those that just reach may be a rounding off.
    turn = math.pi if abs(chord) > 2 - 1e-12 else 2 * math.asin(abs(chord) / 2)
    turn = (math.tau - turn if is_large else turn) * (1 if is_positive else -1)
    piece = arc(0, chord, turn).mapped(start, axis * abs(radii.real), 1j * axis * abs(radii.imag))
    return piece.between(start, end)


class _Pen:
    """Collects strokes as the lexer calls it, with a method for each command. The lexer has made
    all points absolute, except those of h and v."""

    def __init__(self) -> None:
        self.strokes: list[Stroke] = []
        self._pieces: list[Piece] = []
        self._first = self._here = 0j
        # For each degree, the first control point that carries the last curve on smoothly.
        self._mirrored: dict[int, complex] = {}
        self._count = 0

    @property
    def current_point(self) -> Any:
        return Point(self._here.real, self._here.imag)

    def start(self) -> None:
        pass

    def lift(self, is_closed: bool = False) -> None:
        if any(piece.reach for piece in self._pieces):
            stroke = Stroke(self._pieces)
            self.strokes.append(stroke.closed() if is_closed else stroke)
        self._pieces, self._mirrored = [], {}

    def _draw(self, piece: Piece) -> None:
        self._count += 1
        require_short(self._count)
        self._pieces.append(piece)
        self._here, self._mirrored = piece.end, {}

    def _point(self, pair: Any) -> complex:
        return self._first if pair in ("z", "Z") else complex(*pair)

    def move(self, pair: Any, relative: bool) -> None:
        self.lift()
        self._first = self._here = self._point(pair)

    def closed(self, relative: bool) -> None:
        self.lift(is_closed=True)
        self._here = self._first

    def line(self, pair: Any, relative: bool) -> None:
        self._draw(lines(self._here, self._point(pair)))

    def horizontal(self, x: float, relative: bool) -> None:
        self.line((x + relative * self._here.real, self._here.imag), False)

    def vertical(self, y: float, relative: bool) -> None:
        self.line((self._here.real, y + relative * self._here.imag), False)

    def quad(self, *pairs: Any, relative: bool) -> None:
        controls = [self._point(pair) for pair in pairs]
        self._draw(bezier(self._here, *controls))
        self._mirrored = {len(pairs): 2 * controls[-1] - controls[-2]}

    def smooth_quad(self, *pairs: Any, relative: bool) -> None:
        first = self._mirrored.get(len(pairs) + 1, self._here)
        self.quad((first.real, first.imag), *pairs, relative=relative)

    cubic, smooth_cubic = quad, smooth_quad

    def arc(
        self, rx: float, ry: float, tilt: float, large: bool, sweep: bool, end: Any, relative: bool
    ) -> None:
        self._draw(
            elliptical_arc(self._here, self._point(end), complex(rx, ry), tilt, large, sweep)
        )
