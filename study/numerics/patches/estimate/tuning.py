"""The tuned constants of the error estimate. The benchmark `rough` tests how honest they are."""

import numpy as np

# --- The whole error ---

# The estimate is this many times the indicators' sum. Each of them is the size of one sample of the
# error, and may fall short of it.
SAFETY = 2
# Any solve is off by this many roundings of u, times N².
PENALTY_ROUNDING = 0.5
# A problem's gain is its largest response to a unit source, over the domain's size squared. From
# this gain on, one mode of the problem amplifies errors far more than all the others.
STRONG_GAIN = 300
# Up to this Péclet number, a patch follows the flow's exponential to rounding.
RESOLVED_PECLET = 4
# The finer solve, which checks the first, has this many more modes, by dimension.
MORE_MODES = {1: 8, 2: 2}
# Harmonic patches are larger, so that each degree gains less.
MORE_HARMONIC_DEGREES = 4
# Its finer rules may cut the patches further. It is given up if they take over this many times as
# many, and these spare ones.
FINER_PATCH_FACTOR = 4
FINER_SPARE_PATCHES = 100


# --- The local errors ---

# A patch is not searched again if what its nodes missed was under this share of the allowed error.
SLIGHT_MISS = 0.3
# A patch's errors count for more if its conductivity is over this many times the usual one.
HARMLESS_CONTRAST = 1.5
# If it follows the slopes and is anywhere this many times the usual one, this share
# of the residual's peak is taken not to cancel over the patch.
UNUSUAL_CONTRAST = 3
LOST_FLUX_SHARE = 0.03
# A jump between patches is blamed on each by this power of its own error over the other's.
BLAME_POWER = 4


# --- Features that the nodes miss ---

# A residual was missed if it is this many times its peak at the nodes. A resolved one grows by less
# than that toward the edge.
UNSEEN_RESIDUAL = 15
# If the residual at the nodes is over this share of the solution's size, a node or two may have met
# a feature by chance. The feature then counts in full.
UNRESOLVED_RESIDUAL = 1e-7
# The strip between the edge and the first nodes is probed at these shares of its depth.
PROBE_DEPTHS = 4.0 ** -np.arange(14)
# A narrow flux on a wall gives u a logarithmic peak, as high as if it reached this many of its
# widths.
FLUX_PEAK_WIDTHS = 30
# A point counts as a place of the feature if it has this share of the worst point's part in the
# error.
CULPRIT_SHARE = 0.03


# --- The indicators of errors that no one patch shows ---

# A patch's defect is the difference between two Gauss rules on ∫(Lu − f). Defects are left out if
# all of them together are under this share of the allowed error.
NEGLIGIBLE_DEFECTS = 0.05
# If those errors dominate, the patches with this share of the largest defect are cut.
SUSPECT_DEFECT = 0.1
# Where rounding is amplified, its effect is tried under this many random choices of sign.
SIGN_DRAWS = 4
# The coarse model of a trapping flow gets only a part of its gain's exponent right. So the patches
# are taken to show that gain if theirs is within this factor of it.
MODEL_GAIN_FACTOR = 30
# From this gain on, local errors are no sure guide to the whole error.
AMPLIFYING_GAIN = 3
# The modes' distance from a constant adds up over the patches, so it matters from this share of the
# tolerance on.
HARMLESS_FLOOR = 1e-3
# Below this exponent of a corner, much of u's change lies between the last node and the corner.
STEEP_EXPONENT = 0.5


# --- Measures and outputs ---

# The rules for the integral over a patch with a corner stop doubling at this many nodes a side.
MOST_INTEGRAL_NODES = 130
# An output's error is taken as this many times its change in the finer solve, which has some of the
# same error.
FINER_SAFETY = 3
# Where a larger N gains little, that grows by up to this factor.
MOST_STEPS_AHEAD = 3
# However little an output changes, it is taken to have this share of u's error. It also has the
# share that is this power of the finer solve's error over the first one's.
LEAST_OUTPUT_SHARE = 3e-4
SLOW_GAIN_POWER = 8
# A flux is uncertain by this share at least. In a good conductor, it is the small difference of
# large values.
FLUX_ROUNDING = 3e-11
# On a wall or a line, this share of an integrand's changes counts even if they cancel.
UNCANCELLED_ON_PATHS = 0.1
# An integral's rule may take this share of the tolerance.
CUBATURE_SHARE = 0.1
# A cell with a point source inside converges more slowly than the rule's own estimate assumes, so
# that is taken this many times.
CAUTION_AT_SOURCES = 4
# Its cells have at most this many nodes a side on harmonic patches, whose N may be large. Halving a
# cell does more than further nodes would.
HARMONIC_CUBATURE_NODES = 20
# An integral's cells are at least this many roundings of a coordinate long, so that their nodes
# keep off a corner.
SMALLEST_CELL = 2e4
# A search for a peak that ends within this share of a patch from a corner was drawn to that corner.
AT_A_CORNER = 1e-7
# An integrand that is this far below its typical size is mostly noise, which no rule resolves.
INTEGRAND_NOISE = 1e-6
