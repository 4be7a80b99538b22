"""The tuned constants of one patch's discretisation."""

from study.numerics.core.arrays import EPSILON

# --- Which shapes may be patches ---

# The area of a wall's wiggles between its nodes may seem this many times the tolerance, since the
# last Legendre coefficients overstate it by far more.
WIGGLE_ALLOWANCE = 30
# A patch with harmonic functions may have this many sides, round holes, and re-entrant corners.
MOST_HARMONIC_SIDES = 12
MOST_HOLES = 1
MOST_REENTRANT_CORNERS = 2
# Its nodes must all be this many of their gaps from the centre of a round hole.
HOLE_CLEARANCE = 3
# A round hole has this many powers of 1/z for each degree of the polynomials.
HOLE_DEGREE_SHARE = 0.4
# Around a thin bore, each patch reaches this many times as far from the axis as the one before.
SHELL_RATIO = 3


# --- Corner functions ---

# A wall that ends at a corner has this many times the nodes of another: the first with sines, and
# the second with harmonic functions, which have no nodes inside to keep them in check.
GRADED_NODE_FACTORS = (1.5, 2.5)
# Every wall has this many times as many for a problem in time or of eigenvalues.
WHOLE_NODE_FACTOR = 1.7
# A corner lends its functions to a patch that is within its own length of it, and within this many
# of its own widths. Seen from farther, a thin patch is a line on which the functions nearly cancel,
# and it amplifies their rounding by (length/width)².
CORNER_REACH_IN_WIDTHS = 8
# A patch that is longer than this many widths of a layer gets no corner functions, since powers of
# r are no guide to the solution there.
MOST_CORNER_PECLET = 60
# The terms that vanish more slowly than r to this power become functions. The first value is for
# Laplace's equation, and the second for others, which have many more terms.
HARMONIC_CORNER_ORDER = 6.5
CORNER_ORDER = 4.5
# Beside harmonic polynomials that power is at most this share of N, since a small N is quick only
# if there are few corner functions too.
CORNER_ORDER_PER_DEGREE = 0.22
# A nearly straight corner lends over only this part of the usual reach. It leaves out the terms
# that are below this share of the tolerance.
NEARLY_STRAIGHT_REACH = 0.3
NEGLIGIBLE_TERM = 0.01
# A patch takes on no further corner whose functions would bring it over this many.
MOST_CORNER_FUNCTIONS = 90
# A corner lends nothing if another side passes within this many gaps between nodes. A Gauss rule
# would not follow the functions along that side.
CORNER_CLEARANCE = 1.5
# Near a singular corner, a point's position is taken to be off by this many roundings: the first
# where u is like a power of r, and the second where the data jump.
ROUNDINGS_AT_POWER = 1000
ROUNDINGS_AT_JUMP = 20


# --- Sampling the equation and the data ---

PATCHES_PER_BATCH = 200
# A patch's functions are evaluated at this many points at once, so that they stay in the cache.
POINTS_AT_ONCE = 400
# At this |d| of the operator's Terms, the diffusion is three times as strong one way as the other.
STRONG_ANISOTROPY = 0.5
# A wall is sampled at this many points for any α ≠ 0, and a zone at this many across for any c ≠ 0.
WALL_SAMPLES = 200
SAMPLES_ACROSS = 48
# Data that sit on an offset are rounded to about this share of it.
OFFSET_ROUNDING = 100 * EPSILON


# --- The reduction to a few unknowns ---

# The weight on the coefficients' own size in the fit. It bounds coefficients that cancel on the
# patch, and is about the least error that can be reached.
RIDGE = 1e-12
# A direction is kept if at least this share of its square lies on the edge.
KEPT_EDGE_SHARE = 0.1
# The search for those directions ends at this pivot. It is smaller than that share, which is spread
# over many entries of the diagonal.
LEAST_PIVOT = 0.003
# Coefficients up to this size cancel with no loss of digits that matters.
HARMLESS_COEFFICIENT = 300
# A second fit leaves about this many roundings of the largest coefficient.
ROUNDINGS_AFTER_REFIT = 10
# A harmonic function is left out if too little of it is new beside the others. That share is this
# multiple of the tolerance, within these bounds.
NEW_SHARE_PER_TOLERANCE = 3e-3
NEW_SHARES = (1e-13, 1e-10)
# A harmonic patch with a source is sampled at up to about this many points inside.
MOST_POINTS_INSIDE = 120
# Two patches share a fit only if they differ by less than this share of their width.
CONGRUENT = 1e-12
# Their functions must also agree to this share of the largest.
SAME_VALUES = 1e-9
# In the reduction, the equation's rows weigh this many times as much as the edge's.
EQUATION_WEIGHT = 30
# The range of a solution is judged from every so many nodes of a patch's edge and of its inside.
EDGE_SAMPLE_STRIDE = 3
INSIDE_SAMPLE_STRIDE = 13


# --- Penalties, and the size of residuals and jumps ---

# A residual's peak is taken to be this many times its root mean square.
CREST_FACTOR = 4
# The penalty near a corner is this constant divided by the distance r, since the squared flux of a
# corner function is a few times its energy over r.
CORNER_PENALTY = 10
# Near a round hole it is this constant times N, divided by the distance from the hole's centre.
HOLE_PENALTY = 2
# A patch's Python objects take about this much memory, beside its large arrays.
PATCH_OVERHEAD_BYTES = 25_000
# Two sides are joined if they overlap by this share of the shorter one. A smaller overlap is two
# cuts that end at one point, and rounding.
LEAST_OVERLAP = 1e-9
# A jump in the flux causes only this share of the error that its reach suggests. It is shared by
# two sides, and changes sign along the joint.
FLUX_JUMP_SHARE = 0.2
