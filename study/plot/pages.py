"""HTML files that need no network."""

from typing import Any

import jinja2
from bokeh.util.paths import static_path

# Named one by one: Bokeh's own bundle takes in whatever else is imported, and that uses a CDN.
_LIBRARIES = ("bokeh.min.js", "bokeh-widgets.min.js")


def page(template: str, **values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("study", "plot/templates"), autoescape=True
    )
    libraries = [(static_path() / "js" / name).read_text("utf-8") for name in _LIBRARIES]
    return templates.get_template(template).render(libraries=libraries, **values)
