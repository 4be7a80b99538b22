"""Plots of sweeps that are no plain grid. The expected points are the stored ones."""

import holoviews as hv
import numpy as np
import pytest

import study
from study import plot
from study.plot.report.sections import _thinned
from tests.helpers import cli
from tests.plot.test_figures import saved
from tests.plot.test_relations import layers, pairs, title

ROWS = [
    {"label": "007", "k": 3, "N": 8, "delta": 1},
    {"label": "wide, too", "k": 3, "N": 8, "delta": 4},
    {"label": "c", "k": 1, "N": 8, "delta": 4},
    {"label": "d", "k": 1, "N": 10, "delta": 4},
    {"label": "e", "k": 1, "N": 10, "delta": 2},
]
ONE = {"N": 8, "delta": 4}
SWEEPS = {
    "table": {"cases": ROWS, "method": ["collocation", "least-squares"]},
    "column": {"cases": [{"k": 3}, {"k": 1}, {"k": 2}], **ONE},
    "samples": {"samples": {"sobol": 32}, "k": {"loguniform": [0.01, 3]}, **ONE},
    "ratios": {"cases": [{"k": 1}, {"k": 2}], "N": [8, 10], "delta_over_length": [0.5, 1, 2]},
    "rules": {"N": [6, 8], "delta": ["16/N", 3]},
    "auto": {"k": [1, 2], "method": "auto", "tolerance": 1e-3},
}


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    sweeps = {name: {"problem": "convection-1d"} | own for name, own in SWEEPS.items()}
    document = {"sweep": sweeps, "lebesgue": {"tied": {"N": [5, 8], "delta": "10/N"}}}
    path = tmp_path_factory.mktemp("cases") / "all.zarr"
    study.run(document, path, client=client, progress=False)
    return path


def opened(store, name):
    return study.open(store, name).squeeze()


def test_labels_make_an_axis_of_names(store):
    table, figure = opened(store, "table"), plot.against(store, "table", x="label", y="error_max")
    frame = figure["collocation"]
    assert layers(frame) == {"": pairs(range(5), table.error_max.sel({"method": "collocation"}))}
    ticks = hv.render(frame, backend="bokeh").xaxis[0].major_label_overrides
    assert list(ticks.values()) == [row["label"] for row in ROWS]


def test_cases_are_joined_only_if_one_column_varies(store):
    column = opened(store, "column").sortby("k")
    joined = plot.against(store, "column", x="k", y="integral")
    assert layers(joined, hv.Curve) == {"": pairs([1, 2, 3], column.integral)}
    at = {"x": "delta", "y": "error_max", "method": "collocation"}
    assert layers(plot.against(store, "table", **at), hv.Curve) == {}
    split = layers(plot.against(store, "table", **at, by=["k", "N"]), hv.Curve)
    assert {label: [x for x, _ in points] for label, points in split.items()} == {
        "k = 1, N = 8": [4],
        "k = 1, N = 10": [2, 4],
        "k = 3, N = 8": [1, 4],
    }


def test_samples_are_a_scatter_and_split_into_ranges(store):
    samples = opened(store, "samples")
    figure = plot.against(store, "samples", x="k", y="integral")
    assert layers(figure) == {"": pairs(samples.k, samples.integral)}
    assert layers(figure, hv.Curve) == {}
    assert type(hv.render(figure, backend="bokeh").x_scale).__name__ == "LogScale"
    quarters = layers(plot.against(store, "samples", x="seconds", y="k", by="k")).values()
    assert [sorted(k for _, k in own) for own in quarters] == np.sort(samples.k).reshape(
        4, 8
    ).tolist()


@pytest.mark.slow
def test_set_takes_columns_and_labels_as_they_are_written(store):
    errors = opened(store, "table").error_max.sel({"method": "collocation"}).values

    def drawn(setting):
        line = "--sweep table --x delta --y error_max --set method=collocation --out f.svg"
        (axes,) = saved(lambda: cli("plot", store, *line.split(), "--set", setting)).axes
        return axes.lines[0].get_xydata().tolist()

    assert drawn("k=3") == drawn('label=007,"wide, too"') == pairs([1, 4], errors[:2])
    with pytest.raises(study.InputError, match='no label = "7"'):
        plot.against(store, "table", label="7")


def test_the_best_delta_is_chosen_among_cases_that_differ_in_nothing_else(store):
    figure = plot.against(store, "table", x="N", y="error_max", by="method", delta="best")
    for method, points in layers(figure).items():
        a, b, c, d, e = opened(store, "table").error_max.sel({"method": method}).values
        assert points == [[8, min(a, b)], [8, c], [10, min(d, e)]]
    assert len(layers(figure)) == 2


@pytest.mark.slow
def test_ratios_take_the_place_of_delta(store):
    ratios = opened(store, "ratios").isel(case=1)
    figure = plot.error_vs_delta(store, "ratios")[1]
    assert layers(figure, hv.Curve)["N = 8"] == pairs([0.5, 1, 2], ratios.error_max.sel(N=8))
    assert "k = 2" in title(figure)
    true = plot.against(store, "ratios", x="delta", y="error_max", by="N", k=2)
    assert layers(true)["N = 8"] == pairs(ratios.delta.sel(N=8), ratios.error_max.sel(N=8))
    best = plot.against(store, "ratios", x="N", y="delta_over_length", k=2, delta="best")
    assert layers(best) == {"": pairs([8, 10], ratios.error_max.idxmin("delta_over_length"))}


@pytest.mark.slow
def test_formulas_and_choices_name_their_series(store):
    assert layers(plot.against(store, "rules", x="N", y="delta", by="delta")) == {
        "δ = 16/N": [[6, 16 / 6], [8, 2]],
        "δ = 3": [[6, 3], [8, 3]],
    }
    assert layers(plot.against(store, "rules", x="N", y="delta", delta=3)) == {"": [[6, 3], [8, 3]]}
    chosen = layers(plot.against(store, "auto", x="k", y="N", by="chosen_method"))
    assert set(chosen) == set(opened(store, "auto").chosen_method.values)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SWEEPS, "tied"])
def test_the_usual_plots_show_every_kind_of_sweep(store, name):
    data = study.open(store, name)
    assert sum(map(len, layers(plot.against(data)).values())) == data.status.size
    of_solves = [plot.error_vs_N, plot.error_vs_delta, plot.error_vs_conditioning, plot.methods]
    for make in [plot.lebesgue_vs_N, plot.lebesgue_vs_delta] if name == "tied" else of_solves:
        figure = make(data)
        if isinstance(figure, hv.DynamicMap):
            figure = figure[tuple(axis.values[0] for axis in figure.kdims)]
        assert np.isfinite(next(iter(layers(figure).values()))).any()


def test_a_map_needs_both_axes(store):
    with pytest.raises(study.InputError, match="an axis of N and one of δ"):
        plot.error_map(store, "rules")


@pytest.mark.slow
def test_the_report_has_figures_for_every_kind_of_sweep(store):
    plots = study.report(store).read_text("utf-8").split('id="plots"')[1].split('id="failures"')[0]
    sections = plots.split("<h3>")[1:]
    assert len(sections) == len(SWEEPS) + 1
    assert all("data-root-id" in section for section in sections)


def test_a_report_that_cannot_show_a_whole_sample_shows_its_start(store):
    samples = study.open(store, "samples")
    assert _thinned(samples, [(["case"], 18)]).case.values.tolist() == list(range(18))
