"""The time to one output with six sure digits: `patches` against NGSolve, from the description of
the shape to the number and its error bar.

Ours is a whole `study.solve` with the tolerance on the output, in a process that has forgotten all
earlier solves. NGSolve runs with plain choices, and with the quickest of many that give Q to 2e-6.
Each family has its standard member, and then seeded ones that nothing was tuned to.
"""

import itertools
from functools import partial

import numpy as np

import study
from benchmarks.support.designs import FAMILIES
from benchmarks.support.measuring import seconds
from benchmarks.support.ngsolve_designs import Choices, flow
from study.numerics.core.memory import forget_everything
from study.text import table

GOAL = 1e-6
SEEDS = range(7001, 7004)
REPEATS = 5


def own_flow(design, tolerance=GOAL):
    forget_everything()
    options = {"method": "patches", "tolerance": tolerance, "tolerance_on": "outputs"}
    return study.solve("own", file=design.file(), **options).outputs["Q"]


def best_choices(design, truth):
    layers = (2, 3, 4) if design.has_singular_corners else (0,)
    tried = [Choices(*row, True) for row in itertools.product(layers, (2, 3, 4, 5, 6))]
    sound = [c for c in [Choices(), *tried] if abs(flow(design, GOAL, c) / truth - 1) < 2 * GOAL]
    return min(sound or [Choices()], key=lambda choices: seconds(flow, design, GOAL, choices))


def compare(design):
    truth = own_flow(design, GOAL / 100)
    assert abs(own_flow(design) / truth - 1) < GOAL
    if np.isnan(peers := flow(design, GOAL, Choices())):
        # NGSolve's orders never agree on this mesh. The means leave such a member out.
        return seconds(own_flow, design), *[np.nan] * 4
    assert abs(peers / truth - 1) < 10 * GOAL
    ways = [partial(flow, design, GOAL, c) for c in (Choices(), best_choices(design, truth))]
    # The three take turns, so that a neighbour's noise falls on all alike.
    rounds = [[seconds(way) for way in (partial(own_flow, design), *ways)] for _ in range(REPEATS)]
    own, plain, tuned = np.min(rounds, axis=0)
    return own, plain, tuned, plain / own, tuned / own


def main(seeds=SEEDS):
    header = "seconds", "ours", "NGSolve", "NGSolve, tuned", "ratio", "ratio to tuned"
    for members in ([None], seeds):
        rows = [
            (f"{family.__name__} {seed or ''}", *compare(family(seed)))
            for family, seed in itertools.product(FAMILIES, members)
        ]
        print(table(header, rows))
        means = np.exp(np.nanmean(np.log([row[4:] for row in rows]), axis=0))
        print("geometric means of the ratios:", means)
