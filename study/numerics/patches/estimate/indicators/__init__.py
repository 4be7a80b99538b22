"""The parts of the error estimate. Each takes the Evidence on a solution, and returns a Finding."""

from collections.abc import Callable

from study.numerics.patches.estimate.evidence import Evidence, Finding
from study.numerics.patches.estimate.indicators.evaluation import evaluation
from study.numerics.patches.estimate.indicators.local import local
from study.numerics.patches.estimate.indicators.rough_data import rough_data
from study.numerics.patches.estimate.indicators.rounding import rounding
from study.numerics.patches.estimate.indicators.second_solve import second_solve
from study.numerics.patches.estimate.indicators.trapping import trapping

# The second solve comes last, since it takes the memory of the factors that the others use.
INDICATORS: dict[str, Callable[[Evidence], Finding]] = {
    "local": local,
    "rough data": rough_data,
    "rounding": rounding,
    "evaluation": evaluation,
    "trapping": trapping,
    "second solve": second_solve,
}
