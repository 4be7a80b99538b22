"""The tuned constants of the joined system."""


# --- Fluxes through walls ---

# Within this share of its length from a corner, a curved wall is as good as straight.
STRAIGHT_SHARE = 1e-8
# Within this share of its length from a corner, an integral that converges has nothing left.
TIP_SHARE = 1e-75
# A wall is halved, into at most MOST_FLUX_PIECES, until a flux's rule follows each piece. The rule
# may miss a piece by FLUX_WIGGLE times the tolerance times the wall's length, plus WIGGLE_ROUNDINGS
# roundings of a coordinate.
FLUX_WIGGLE = 1e-4
WIGGLE_ROUNDINGS = 100
MOST_FLUX_PIECES = 32


# --- The balance of a body's data ---

# The imbalance may be this share of all that flows in and out. Data that were typed to seven digits
# pass.
BALANCED = 1e-6
# It may also be these multiples of its change in the finer solve, and of the flux that an error in
# u from missed data stands for.
BALANCE_PER_DIFFERENCE = 10
BALANCE_PER_DOUBT = 30


# --- The condition number ---

# The condition number is judged from this many steps of the power method, each way.
POWER_STEPS = 3
