"""The tuned constants of patches that keep their whole space."""

# --- One element ---

# The coarser twin of a solution has this many degrees fewer, by dimension.
FEWER_DEGREES = {1: 4, 2: 2}
# A combination of functions is left out if its values over its coefficients are below this share of
# the tolerance, kept within these limits. Its rounding would do more harm than it does good.
LEAST_NEW_SHARE, LEAST_NEW_LIMITS = 0.01, (1e-12, 1e-10)
# An element with corner functions has this many times the nodes each way, crowded at the corners.
CORNER_NODE_FACTOR = 1.5
# The penalty is this many times that of a steady solve, in which two sides share the burden.
PENALTY_FACTOR = 2.0

# --- The errors on each element ---

# A function's peak is taken to be this many times its root mean square.
CREST_FACTOR = 3
# A residual between the nodes was missed if it is this many times its peak at the nodes.
UNSEEN_RESIDUAL = 5
# A point counts as a place of a missed feature if it has this share of the worst one's residual.
CULPRIT_SHARE = 0.03

# A feature's skirt is looked for on the edges within this many of its points' spacings.
SKIRT_SPACINGS = 20
# A rule's relative error is this many times the square of what its element cannot follow.
RULE_FACTOR = 10
# Heat that is miscounted adds up over about this many steps.
STEPS_OF_HEAT = 30

# An element's errors are waves of about this many times its width over N.
WAVE_WIDTHS = 4
# Once heat has spread over many such waves, a tail has faded by this power of their number. It has
# no low moments, unless a nonlinear term gives it some.
FADING_POWER = {True: 8, False: 2}

# --- The error of the answer ---

# The estimate is this many times the difference between the twins.
SAFETY = 2
# However little an output differs between them, it is taken to have this share of the estimate.
EVEN_SHARE = 0.01
# Two peaks need not be told apart if they differ by less than this share of the tolerance.
SAME_HEIGHT = 0.02
# Rounding leaves about this share of the solution's size.
ROUNDING_SHARE = 2e-12

# --- Cutting and merging ---

# Once an element must be cut, so are all that have this share of the allowed error. That saves
# many small changes as a front moves. They must also have this share of the worst error, since
# a smaller one may be only its echo.
NEARLY_TOO_LARGE = 0.3
PRESSING_ERROR = 3e-3
# The series take a new offset once u varies by less than this share of their size.
NEARLY_UNIFORM = 0.01
# The highest degrees tell where to cut only if they are at least this share of the error.
GUIDING_TAIL = 0.1
# Elements are merged if their error together would be below this share of the allowed one.
MERGED_SHARE = 0.05
# That is tried only if each has less than this share now.
MERGEABLE_SHARE = 3e-3
# Cutting is given up after this many rounds in which the worst error has not halved.
MOST_IDLE_ROUNDS = 12

# --- Eigenvalues ---

# So many modes beyond the wanted ones are found too, to this share of their size.
GUARD_MODES = 3
GUARD_GOAL = 1e-3
# Even the first mesh has this many unknowns for each mode.
UNKNOWNS_A_MODE = 5
# The shortest wave that is wanted may turn through this many radians on an element, for each
# degree.
MOST_PHASE = 1.3
# A dip in the reaction binds no mode within an element if its integral is below this.
LEAST_WELL = 0.05
# The search goes on past eigenvalues that differ by less than this share.
REPEATED = 1e-4
# The functions of eigenvalues that differ by less than this share are made orthogonal.
SAME_VALUE = 1e-9
# Functions may mix freely if their eigenvalues differ by less than this many times their error.
MIXING = 100
# A function's estimated error leaves out its mixing with those of eigenvalues within this share.
CLOSE = 1e-3
# Rounding moves an eigenvalue by this share of it, times its condition number. A computed condition
# above the second number may be any larger one, and the eigenvalue anywhere that the flow allows.
CONDITIONED_SHARE, WORST_CONDITION = 2e-15, 3e10
# However little an eigenvalue differs between the twins, it has this share of its function's error.
EIGENVALUE_SHARE = 1e-2

# --- Memory ---

# An element keeps about this many kinds of derivative at its nodes.
USUAL_JETS = 4
# The skeleton's factors have about this many times the entries of its matrix.
SKELETON_FILL = 5
# The search for eigenvalues holds about this many states for each mode.
STATES_A_MODE = 20
# The process's memory peaks at about this many times that of the elements and their factors.
PEAK_PER_BYTE = 1.5
