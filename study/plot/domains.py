"""Plots of one result of `study.solve` or `study.lebesgue`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import holoviews as hv
import hvplot.xarray  # noqa: F401
import numpy as np
import xarray as xr

from study.analysis.selecting.quantities import describe
from study.errors import InputError
from study.inputs.table import choose
from study.numerics.core.arrays import Array, as_points, tensor_grid
from study.numerics.core.capabilities import capabilities_of
from study.numerics.geometry.regions.planar import Planar
from study.numerics.methods.collocation import fitted_grid
from study.numerics.one_box.measures import misfit
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.precise.solving import PreciseSeries
from study.numerics.one_box.stable import DEFAULT_BASIS
from study.numerics.patches.linear.piecewise import Piecewise
from study.plot.canvas import DISTINCT, Chart, Series, visible_bars
from study.plot.drawing import draw, finished, styled
from study.solving.lebesgue import LebesgueConstant
from study.solving.solution import Solution

# A picture of a solution has this many pixels each way.
_PIXELS = 320
# It has fewer above 53 bits, where each pixel takes far longer.
_COSTLY_PIXELS = 120


def _require(given: object, kind: type, maker: str) -> None:
    if not isinstance(given, kind):
        raise InputError(f"This plot takes a result of {maker}; got {type(given).__name__}.")


def _parameters(u: Solution) -> dict[str, str]:
    """With the digits that `study solve` prints: a legend's four would cut 293.15 short."""
    return {name: f"{value:g}" for name, value in u.parameters.items()}


def frame_labels(u: Solution) -> dict[str, Any]:
    """Its time, or its mode and eigenvalue, if it is one frame of another solution."""
    if not u.frame or u.eigenvalues is None:
        return dict(u.frame)
    imaginary = f" {u.eigenvalues_imag:+.6g}i" * bool(u.eigenvalues_imag)
    return {**u.frame, "λ": f"{u.eigenvalues:.6g}{imaginary}"}


def _title(u: Solution) -> str:
    labels = {"domain": u.domain, "method": u.method, **_parameters(u), "N": u.N, "delta": u.delta}
    stable = ", stable basis" * (u.basis != DEFAULT_BASIS and capabilities_of(u.method).takes_basis)
    bits = f", {u.precision} bits" * (u.precision > FLOAT_BITS)
    return f"{u.problem}: {describe(frame_labels(u) | labels)}{stable}{bits}"


def _outline(u: Solution) -> Any:
    region = u.case.region
    if isinstance(region, Planar):
        loops = [as_points(loop.polyline).T for loop in region.loops]
        loops += [as_points(slit.at(np.arange(len(slit) + 1.0))).T for slit in region.slits]
    else:
        loops = [region.bounds[[0, 1], [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]]
    return styled(
        hv.Path(loops), {"line_width": 1}, {"linewidth": 0.8}, color="black", show_legend=False
    )


def grid(u: Solution) -> Any:
    """The collocation grid of a 2-D solve, with the points that moved onto the boundary."""
    _require(u, Solution, "study.solve")
    region = u.case.region
    if capabilities_of(u.method).adapts:
        raise InputError(f"The method {u.method} has no grid. Use plot.solution(u, patches=True).")
    if region.dimension != 2:
        raise InputError(
            f'The grid plot is for 2-D domains, and "{u.domain}" is {region.dimension}-D.'
        )
    nodes = fitted_grid(u.case.equation, region, u.N)
    inside = region.contains(nodes.unmoved)
    moves = np.stack([nodes.nodes[:, nodes.moved].T, nodes.boundary.points.T], axis=1)
    layers = [
        _outline(u),
        styled(hv.Path(list(moves)), {}, {"linewidth": 0.8}, color=DISTINCT[1], show_legend=False),
    ]
    for label, points, colour, size in (
        ("outside", nodes.unmoved[:, ~inside], "#AAAAAA", 3),
        ("inside", nodes.unmoved[:, inside], DISTINCT[0], 3.5),
        ("on the boundary", nodes.boundary.points, DISTINCT[1], 5),
    ):
        if points.size:
            layers.append(
                styled(
                    hv.Points(points.T, label=label),
                    {"size": size},
                    {"s": size**2 / 2},
                    color=colour,
                )
            )
    title = f"{describe({'domain': u.domain, **_parameters(u)})}: the {u.N}×{u.N} grid"
    return finished(hv.Overlay(layers), title, equal=True, padding=0.04)


class Picture(NamedTuple):
    """Values at the pixels along these `axes`, with NaN outside Ω. `note` says which slice it
    is."""

    axes: list[Array]
    values: Array
    note: str


def picture_of(u: Solution, field: Any) -> Picture:
    """`field` maps points of Ω to what is shown. In 3-D, the middle slice in z."""
    bounds, note = u.case.region.bounds, ""
    pixels = _COSTLY_PIXELS if u.precision > FLOAT_BITS and len(bounds) > 1 else _PIXELS
    axes = [np.linspace(low, high, 2 * pixels + 1)[1::2] for low, high in bounds[:2]]
    if len(bounds) == 3:
        axes.append(bounds[2:].mean(axis=1))
        note = f", z = {axes[2][0]:.3g}"
    points = tensor_grid(axes)
    values, inside = np.full(points.shape[1], np.nan), u.case.region.contains(points)
    values[inside] = field(points[:, inside])
    return Picture(axes[:2], values.reshape([pixels] * len(axes[:2])), note)


def over_domain(
    u: Solution,
    label: str,
    picture: Picture,
    colours: str,
    layers: Sequence[Any] = (),
    title: str | None = None,
    limits: tuple[float, float] | None = None,
) -> Any:
    """The `limits` are those of the colours, or in 1-D of the vertical axis."""
    (axes, values, note), title = picture, _title(u) if title is None else title
    if len(axes) == 1:
        series = Series("", axes[0], values, DISTINCT[0], "curve")
        return draw(Chart("x", label, False, False, [series, *layers], y_limits=limits), title)
    title += note
    array = xr.DataArray(values, {"x": axes[0], "y": axes[1]}, name="value")
    image = array.hvplot.image(x="x", y="y").opts.clear()
    scale = {"cmap": colours, "colorbar": True, "clabel": label} | (
        {"clim": limits} if limits else {}
    )
    image = styled(image, {"tools": ["hover"]}, {}, **scale)
    # With a slider, each picture has the extent of its own domain.
    parts = [styled(own, {}, {}, framewise=True) for own in (image, *layers, _outline(u))]
    return finished(hv.Overlay(parts), title, equal=True, xlabel="x", ylabel="y")


def patch_outlines(u: Solution) -> list[Any]:
    """Their outlines; in 1-D, marks at their ends."""
    if not isinstance(u.function, Piecewise):
        return []
    rings = [np.array(polygon.exterior.coords) for polygon in u.function.polygons]
    if u.case.region.dimension == 1:
        ends = np.unique([ring[:, 0] for ring in rings]).clip(*u.case.region.bounds[0])
        return [Series("ends of patches", ends, u(ends), DISTINCT[1], "stars")]
    # One broken line draws far quicker than a thousand.
    line = np.vstack([np.vstack([ring, [np.nan, np.nan]]) for ring in rings])
    thin = {"line_width": 0.5}, {"linewidth": 0.3}
    return [styled(hv.Path([line]), *thin, color="white", alpha=0.8, show_legend=False)]


def error(u: Solution) -> Any:
    """log₁₀ of the error on the domain; without an exact solution, of the equation's residual."""
    _require(u, Solution, "study.solve")
    if u.case.lacks_fields:
        raise InputError("This solution was kept without one of its fields. Solve it again.")
    equation = u.case.equation
    if equation.capacity and not equation.exact:
        raise InputError("Unless it is steady, a problem needs an exact solution for this plot.")
    if equation.capacity:
        u = u.each_frame()[-1]
        equation = equation.at(*u.frame.values())

    def digits(points: Array) -> Array:
        if isinstance(u.function, PreciseSeries):
            sizes = abs(u.function.misfit(u.case.formulas, points))
        else:
            sizes = abs(misfit(equation, u.function.apply, points))
        # Where the error changes sign its logarithm dives, and would take the whole colour scale.
        return np.asarray(np.log10(np.maximum(sizes, max(1e-4 * sizes.max(), 1e-300))))

    label = f"log₁₀ |{'error' if equation.exact else 'residual'}|"
    return over_domain(u, label, picture_of(u, digits), "cividis")


def lebesgue_function(constant: LebesgueConstant) -> Any:
    """Σ|l_j(x)| over [0, L], with its maximum Λ."""
    _require(constant, LebesgueConstant, "study.lebesgue")
    peak = np.array([[constant.x_max], [constant.log10_lebesgue]])
    series = [
        Series("Σ|lⱼ(x)|", *constant.log10_function(), DISTINCT[0], "curve"),
        Series("Λ", peak[0], peak[1], DISTINCT[1], "stars"),
    ]
    title = describe({"N": constant.N, "delta": constant.delta, "k": constant.k})
    return draw(Chart("x", "log₁₀ of the Lebesgue function", False, False, series), title)


def profile(u: Solution, output: str | None = None) -> Any:
    """An output that is a profile, by default the first, against the distance along its line. Bars
    show its estimated error. Several times or modes get a curve each, up to a few. For the profiles
    in a store, use `against`."""
    _require(u, Solution, "study.solve")
    if not u.profiles:
        raise InputError(
            f'Problem "{u.problem}" has no profile. Add an output such as '
            'cut = { profile = "u", over = [[0, 0], [1, 0]] }.'
        )
    name = choose(output or next(iter(u.profiles)), u.profiles, "profile", "plot")
    frames, series = u.each_frame(), []
    shown = np.unique(np.linspace(0, len(frames) - 1, len(DISTINCT)).round().astype(int))
    for own, colour in zip((frames[index] for index in shown), DISTINCT, strict=False):
        distances, _, values, errors = own.profiles[name]
        values, errors = (np.where(np.isfinite(part), part, np.nan) for part in (values, errors))
        label = describe(own.frame) if u.frames else ""
        series.append(
            Series(label, distances, values, colour, "curve", visible_bars(values, errors))
        )
    return draw(Chart("distance", name, False, False, series), _title(u))
