"""`study.sensitivity`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from study.analysis.datasets import Data
from study.analysis.outputs.observations import Observations, observe
from study.analysis.outputs.response import Response
from study.errors import InputError, listing, warn
from study.numerics.response.variance import QUANTILES, analyse_variance
from study.text import figure, table, with_error, wrapped

LEGEND = (
    "First is the share of the variance that a parameter makes by itself. Total adds what it makes "
    "together with others, so a parameter with a small total can be fixed."
)


@dataclass(frozen=True)
class Sensitivity:
    """An output's distribution, and its Sobol indices by parameter, the most important first.

    `error` is the largest error of any index. `quantiles` are by the share of the distribution
    that lies below them. `response_error` is that of the `response` which all this comes from.
    """

    sweep: str
    output: str
    cells: int
    mean: float
    std: float
    first: dict[str, float]
    total: dict[str, float]
    error: float
    quantiles: dict[float, float]
    mean_error: float
    std_error: float
    first_errors: dict[str, float]
    total_errors: dict[str, float]
    quantile_errors: dict[float, float]
    distributions: dict[str, dict[str, list[float]]]
    response_error: float
    warnings: list[str]
    response: Response = field(repr=False, compare=False)

    def statistics(self) -> list[tuple[str, str]]:
        """The name of each, and its value with its error."""
        return [
            ("mean", with_error(self.mean, self.mean_error)),
            ("standard deviation", with_error(self.std, self.std_error)),
            *(
                (f"{100 * share:g} % lie below", with_error(value, self.quantile_errors[share]))
                for share, value in self.quantiles.items()
            ),
        ]

    def indices(self) -> list[tuple[str, ...]]:
        """A header, and a row of text for each parameter."""
        rows = [
            (
                name,
                with_error(self.first[name], self.first_errors[name]),
                with_error(self.total[name], self.total_errors[name]),
                f"{kind} [{', '.join(figure(number, '.6g') for number in numbers)}]",
            )
            for name in self.total
            for kind, numbers in self.distributions[name].items()
        ]
        return [("parameter", "first", "total", "distribution"), *rows]

    def __str__(self) -> str:
        header, *rows = self.indices()
        heading = f"{self.output}, from a fit to {self.cells:,} cells"
        parts = heading, table((), self.statistics()), table(header, rows), wrapped(LEGEND, 100)
        return "\n\n".join(parts)


def sensitivity_of(found: Observations) -> Sensitivity:
    """Its warnings are left for the caller to give."""
    response = Response(found)
    if not response.is_spread:
        raise InputError(
            f"{found.sweep}: some of {listing(response.parameters)} change together in its cells, "
            f"so their shares in {found.output} cannot be told apart. Run a sample or a grid."
        )
    mean, std, quantiles, first, total = analyse_variance(response.fit, response.laws)
    order = np.argsort(-total.value, kind="stable")
    names, warnings = [response.parameters[index] for index in order], list(response.warnings)
    if assumed := [name for name in response.parameters if name not in found.sampled]:
        warnings.append(
            f"The sweep gives {listing(assumed)} no distribution. Each is taken to be independent "
            "of the others, and evenly spread between its ends or in its logarithm."
        )
    # A fit that runs wild far from its cells has a large variance, which is not the output's.
    if not min(std.value, 3 * found.values[found.has_value].std()) > std.error:
        warnings.append(
            f"{found.output} varies by less than its response's error, so it has no indices."
        )
        first = total = first._replace(value=np.full(len(names), np.nan), error=np.ones(len(names)))

    def by_name(values: Any) -> dict[str, float]:
        return dict(zip(names, values[order].tolist(), strict=True))

    def by_share(values: Any) -> dict[float, float]:
        return dict(zip(QUANTILES, values.tolist(), strict=True))

    return Sensitivity(
        sweep=found.sweep,
        output=found.output,
        cells=response.cells,
        mean=float(mean.value),
        std=float(std.value),
        first=by_name(first.value),
        total=by_name(total.value),
        error=float(max(first.error.max(), total.error.max())),
        quantiles=by_share(quantiles.value),
        mean_error=float(mean.error),
        std_error=float(std.error),
        first_errors=by_name(first.error),
        total_errors=by_name(total.error),
        quantile_errors=by_share(quantiles.error),
        distributions={name: found.distribution(name).stored() for name in names},
        response_error=response.error,
        warnings=warnings,
        response=response,
    )


def sensitivity(
    data: Data, y: str | None = None, sweep: str | None = None, **selection: Any
) -> Sensitivity:
    """How the output `y` is distributed, and how much of its variance each parameter makes.

    It is worked out from the output's `response`, and takes the same arguments. `print` shows it
    as tables, and `plot.sensitivity` draws it.
    """
    found = sensitivity_of(observe(data, y, sweep, selection))
    for text in found.warnings:
        warn(text)
    return found
