"""The tuned constants of refinement. The Controller has its own settings."""

import numpy as np

# --- Taking off an offset ---

# If max |u| is this many times its range, the part that all of u shares is taken off the data.
LARGE_OFFSET = 3


# --- Which patches to cut ---

# This share of an error is taken to pass a joint. A patch is cut if its own error is above what
# reaches it from all others.
PASSED_ON = 0.6
# An error that has passed more than this many joints is not worth following.
FARTHEST_JOINTS = 6
# With this many patches a solve costs as much as making them all. So the more there are, the more
# are cut at once, up to this share of all. Each must still stand out if only this lesser share
# passed a joint.
MANY_PATCHES = 1500
MOST_CUT_AT_ONCE = 0.25
LEAST_PASSED_ON = 0.4
# Harmonic patches are so quick to make that another step costs more than a needless cut. So for
# them it is enough to stand out if this share passed.
HARMONIC_PASSED_ON = 0.2
# A patch can wait if its error is below this share of the worst.
PRESSING_ERROR = 1e-4
# When progress is slow, the largest patches with this share of the worst error are cut too: two,
# and one more for every so many patches.
OVERLOOKED_ERROR = 0.4
PATCHES_PER_OVERLOOKED = 20


# --- Where to cut a patch ---

# A patch is cut toward a missed feature if that error is above its residual, and this many times
# its misfit.
MISSED_OVER_MISFIT = 3
# Patches for a layer are tried if the misfit on the walls is this share of the error.
MISFIT_SHARE = 0.1
# The highest modes tell where to cut only if they are at least this share of the error.
TAIL_SHARE = 1e-3
# The piece that is cut around a point reaches this share of the way to the far side. It is larger
# at a corner, whose functions do most of the work.
PIECE_AT_CORNER = 0.4
PIECE_AT_FEATURE = 0.25
# A corner that is wider than this gets a piece of its own.
REENTRANT = 1.05 * np.pi
# The highest modes form a ridge if their squared slope along it is under this share of that across.
RIDGE_SLOPE = 0.15
# A ridge within this many radians of a side of the box is taken to be parallel to it.
RIDGE_PARALLEL = 0.3
# Halving a patch one way shrinks its diagonal by this factor, and so its error by the N-th power of
# it. If that is not enough, it is cut both ways.
ONE_CUT_GAIN = 1.26
# The thin legs of a corner are cut this many widths away from it.
LEG_CUTS = (8, 2)
# A harmonic patch that is longer than the first of these many widths is cut at the second from its
# singular corners.
LONG_ASPECT = 4
CORNER_WIDTHS = 1.5
# No cut leaves a piece with less than this share of the patch's extent.
LEAST_PIECE = 0.1
# Points are narrow in a direction if they span less than this share of the patch.
NARROW_FEATURE = 1 / 8
# With no better guide, a patch that is longer than this many widths is cut only across its length.
MOST_ASPECT = 2.2


# --- Strips for a boundary layer ---

# A patch that is no deeper than this many widths of a layer for each of its N modes is better off
# halved.
LAYER_WIDTHS_PER_MODE = 1.5
# A strip's wall may bend by this share of the depth that the strip can hold.
LAYER_BEND = 0.25
# A strip may be this many times as deep as it can hold, since a cut would leave a sliver.
LAYER_SLACK = 1.4
# The strips go on for this many e-folds beyond the target. The patch behind them cannot see what is
# left of the layer, and an estimate may lower the target.
SPARE_FOLDS = 4
# The layer is cut off from a shape that is this many times as deep.
DEPTH_OVER_LAYER = 1.6
# A strip is cut across if λ varies along it by more than this factor.
MOST_DECAY_RATIO = 2.5
# One patch is cut into at most this many strips in one step.
MOST_STRIPS = 3000


# --- Finding breaks in the data ---

# The probes cross the box at these places, from −1 to 1. They come in threes, since a break must
# meet three of them in a straight line.
PROBE_PLACES = np.array([-0.63, 0.037, 0.71])[:, None] + [-0.09, 0, 0.09]
# A break that follows u counts as straight if it bends by this share of the way between probes.
BEND_OF_LEVEL_LINE = 1e-3
# Each zoom divides a probe into this many steps, and keeps those of the largest difference of this
# order.
ZOOM_STEPS = 32
DIFFERENCE_ORDER = 4
# At a break, the difference falls by less than this factor in one zoom. It falls by 23 for x^1.5,
# and by 4096 for smooth data.
FASTEST_FALL = 200
# A difference below this share of the data's size is rounding.
DATA_NOISE = 1e-13
# A break must last this many zooms. After fewer, any data that start near the noise would pass for
# one.
LEAST_ZOOMS = 4


# --- When to give up ---

# Progress is slow after this many steps in which the error has not halved.
SLOW_STEPS = 2
# The error is stuck after more steps than the first of a pair, if the patches have meanwhile grown
# in number by more than the second. A stuck error ends the solve if the basis's floor explains it,
# or else if rounding does.
STUCK_AT_FLOOR = ((3, 2),)
STUCK_AT_ROUNDING = ((8, 1.3), (3, 12))
# The solve ends after this many steps in which the error has not halved, whatever the cause.
MOST_IDLE_STEPS = 60
# The whole error must halve within this many estimates.
MOST_IDLE_ESTIMATES = 4
# A cause explains an error that is up to this many times its own size.
EXPLAINS = 10
# Below this share of the solution's size, rounding may always be why errors stop falling.
NEAR_ROUNDING = 1e-9
# The local error of a constant is this many times the modes' distance from it.
ERROR_PER_FLOOR = 20
# A distance from a constant that is below this is lost in rounding.
LEAST_FLOOR = 1e-14


# --- Memory and time ---

# The process's resident size peaks in the estimate's second solve, whose factors take the place of
# the first one's. That peak is these multiples of the bytes of the patches and joints, of all
# fronts, and of the largest front while it is assembled. The benchmark `memory` tests them.
PEAK_PER_PART_BYTE = 2.8
PEAK_PER_FRONT_BYTE = 1.25
PEAK_PER_LARGEST_FRONT_BYTE = 1.5
# This share of the limit is left for the interpreter, what it remembers and an output's nodes. A
# limit below the default is a worker's or a machine's, which has most of that taken off already.
MEMORY_RESERVE = 1 / 9
# A patch takes at least this many bytes for each of the N^d modes of its box, or for each
# degree of its harmonic polynomials.
LEAST_BYTES_PER_MODE = 1000
# The last estimate of an answer takes about as long as making all its patches this many times.
ESTIMATE_COST = 3
# The time of a patch is judged from at least this many, since those at corners take far longer.
PATCHES_FOR_A_PACE = 30
