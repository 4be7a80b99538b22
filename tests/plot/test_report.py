import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import study
import study.plot  # as in a notebook: it loads Panel, whose resources must stay out of the page
from study.plot import charts
from study.plot.switchable import selector, switchable_figure
from tests.helpers import OFFLINE
from tests.rods import rods

NAME = "<img src=x onerror=alert(1)> $$x$$ {{7*7}} </script>"
COLOURED_PIXELS = """canvas => {
    const data = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    return data.filter((red, i) => i % 4 == 0 && Math.abs(red - data[i + 2]) > 50).length;
}"""


@pytest.mark.browser
def test_the_report_works_offline_in_a_browser(chromium, run, quickstart):
    store = shutil.copytree(quickstart, "all.zarr")
    sweep = {"problem": NAME, "domain": [NAME, "star"], "N": [6, 8], "delta": [1, 2, 1e300]}
    own = {"problem": {NAME: {"exact": "x*y"}}, "domain": {NAME: {"polar": "1"}}}
    report = study.report(run({"sweep": {"<b>odd": sweep}} | own, store)).absolute()
    requests, complaints = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.goto(report.as_uri())
        page.wait_for_function("window.Bokeh?.documents[0]?.is_idle", timeout=120_000)
        assert page.locator("h2").all_inner_texts() == [
            "Recommendation",
            "Plots",
            "Failures",
            "Provenance",
        ]
        assert NAME in page.locator("table").first.inner_text()
        assert page.locator(".verdict p").first.inner_text().startswith("Use δ = ")
        assert page.locator("figure svg").count() == 1
        assert "singular" in page.locator("#failures + table").inner_text()
        assert page.locator("img, b").count() == 0
        figures = page.locator(".bk-Figure").all()
        canvases = [figure.locator("canvas").first for figure in figures]
        assert len(canvases) == 4 + 5 + 2 + 4
        assert min(canvas.evaluate(COLOURED_PIXELS) for canvas in canvases) > 20
        before = canvases[4].evaluate("canvas => canvas.toDataURL()")
        page.locator("select").first.select_option(label="ellipse")
        changed = "([canvas, before]) => canvas.toDataURL() != before"
        page.wait_for_function(changed, arg=[canvases[4].element_handle(), before])
        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_function("document.documentElement.scrollWidth <= 390")
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("sweep", "make"),
    [
        ("disc", charts.error_vs_delta),
        ("disc", charts.error_map),
        ("stability", charts.lebesgue_vs_N),
    ],
)
def test_switching_back_to_the_first_frame_gives_each_layer_its_own_data(sweep, make, quickstart):
    data, select = study.open(quickstart, sweep), selector("frame", ["only"])
    frame = data.isel(dict.fromkeys(charts.other_axes(data, make), 0))
    switchable_figure([("title", make(frame))], [select])
    arguments = select.js_property_callbacks["change:value"][0].args
    for source, columns in zip(arguments["sources"], arguments["frames"][0]["data"], strict=True):
        for name, values in columns.items():
            drawn, switched = (np.sort(np.array(v, float)) for v in (source.data[name], values))
            assert switched == pytest.approx(drawn, rel=1e-4, nan_ok=True)


@pytest.mark.browser
def test_a_report_of_outputs_leads_with_them_and_recommends_no_delta(chromium, run):
    run(rods(k=[1, 2, 4], q=[1, 2], w=[1, 2, 3]))
    sample = rods(samples={"sobol": 32}, q={"uniform": [1, 3]}, w={"uniform": [1, 2]})
    report = study.report(run(sample | {"sweep": {NAME[:28]: sample["sweep"]["s"]}})).absolute()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page()
        page.goto(report.as_uri())
        page.wait_for_function("window.Bokeh?.documents[0]?.is_idle", timeout=120_000)
        assert page.title() == "out.zarr: middle"
        assert page.locator("h2").all_inner_texts()[:2] == ["Outputs", "Accuracy"]
        text = " ".join(page.locator("body").inner_text().split())
        # The middle is q w² / (8 k), and the index of w is worked out in test_response.py.
        ends = re.search(r"middle (\S+) k = 4, q = 1, w = 1 (\S+) k = 1, q = 2, w = 3", text)
        assert [*map(float, ends.groups())] == pytest.approx([1 / 32, 9 / 4], rel=1e-4)
        assert "parameter first total distribution w 0.59" in text
        assert "Use δ" not in text and page.locator("img").count() == 0
        # The grid has three curves and a map. The sample has its indices, two main effects, a map
        # and two clouds. Each has one plot of its error.
        canvases = [each.locator("canvas").first for each in page.locator(".bk-Figure").all()]
        assert len(canvases) == 4 + 6 + 2
        assert min(canvas.evaluate(COLOURED_PIXELS) for canvas in canvases) > 20
