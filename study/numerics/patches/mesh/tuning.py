"""The tuned constants of the patches' geometry."""

import numpy as np

# --- Zones, and the corners of their edges ---

# A domain that falls into more zones than this is refused.
MAX_ZONES = 500
# A term with this Péclet number counts as infinite. Its layer would be thinner than the rounding of
# coordinates.
INFINITE_PECLET = 1e13
# A wall's condition is read at this share of its loop's length from a corner.
BESIDE_CORNER = 1e-7
# Two jumps that are closer than this share of their loop's length are one.
SAME_POINT = 1e-9
# A point within this many roundings of a corner is the corner itself.
CORNER_BLUR = 8
# Within this angle of 0 or 2π, the normals cannot tell a spike from a slit.
NEARLY_CLOSED = 0.02
# A hole is round if its distances from its centre differ by less than this factor.
ROUND_RATIO = 1.25
# A shape barely touches such a hole if their common arcs turn by less than this many radians.
BARELY_TOUCHED = 0.6
# Two Dirichlet data differ if they are this share of their size apart.
LEAST_JUMP = 1e-10


# --- Point sources ---
# A wall or a seam must keep this share of its own length away from a source, or be cut.
SOURCE_CLEARANCE = 0.25
# A patch on a source's plume may be this many of the plume's widths long.
MOST_PLUME_WIDTHS = 12

# --- The exponents at a corner ---

# No term with an exponent beyond these is ever given a function of its own.
LOWEST_EXPONENT = 1e-3
HIGHEST_EXPONENT = 8
# A corner is nearly straight if its angle and its first exponent are within this share of those of
# a straight wall.
NEARLY_STRAIGHT = 0.05
# If the first exponent is within this of 1, the wall is straight but for rounding.
LEAST_BEND = 1e-9
# A corner that is narrower than this angle is a cusp, and has no terms.
CUSP_ANGLE = 1e-3
# Around an inner point, the exponents are bracketed among these.
TRIAL_EXPONENTS = np.r_[
    np.geomspace(LOWEST_EXPONENT, 0.5, 300), np.linspace(0.503, HIGHEST_EXPONENT - 0.1, 1500)
]
# The equation for those exponents counts as met if it is off by less than this.
ZERO_DEFECT = 1e-9


# --- Shapes and their cuts ---

# An arc's outline has at least this many chords. It then strays from the arc by 1/256 of the arc's
# own sagitta.
CHORDS_PER_ARC = 16
# A cut may move by these shares of its leeway, to keep clear of what it must not graze.
CUT_SHIFTS = np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6, 7, -7, 8, -8]) / 8
# It tries these shares to pass between round holes.
HOLE_SHIFTS = np.linspace(-1.25, 1.25, 161)
# It must clear them by this share of a radius. Along a narrower gap it would leave two slivers.
ROOM_BETWEEN_HOLES = 0.03
# A cut keeps its whole leeway away from a corner, and this many times less from another vertex.
GRAZING_RATIO = 16
# A shape between two curves is a crescent if it fills less than this share of its box.
CRESCENT_FILL = 0.4
# A shape's box is tried parallel to this many of its longest sides.
MOST_BOX_AXES = 16


# --- Gauss rules ---

# A shape with more sides than this is cut before any rule is tried.
MOST_SIDES = 8
# So is one with a wall that turns through more radians than this. A quarter of a circle passes.
WIDEST_TURN = 1.7
# A shape takes any rule if half its length or half its width is below these multiples of the
# thinnest patch.
TINY_LENGTH = 20
TINY_WIDTH = 0.1
# The tiles of a patch that needs no rule of its own are tried with this many nodes each way.
TILE_NODES = 9
# A rule's cells lie between diagonals that start from one vertex, the apex.
# From this angle on, a corner is the only vertex from which diagonals can stay inside.
REENTRANT_APEX = 1.1 * np.pi
