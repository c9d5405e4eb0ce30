"""Filling in a template. Whatever goes in is escaped, and figures are embedded."""

import base64
from datetime import UTC, datetime
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

import testbed
from testbed.names import printable
from testbed.show import Plot
from testbed.show.cells import fixed
from testbed.show.drawing import render

_MAX_SVG_BYTES = 250_000


def fill(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("testbed.view.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"embedded": _embedded, "utc": utc, "fixed": fixed}
    return environment.get_template(template).render(version=testbed.__version__, **values)


def utc(unix_s: float, timespec: str = "seconds") -> str:
    return datetime.fromtimestamp(unix_s, UTC).isoformat(" ", timespec)


def _as_text(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _embedded(drawing: Plot | Figure) -> str:
    """A data URL: vectors, or pixels where there is so much to draw that they are smaller."""
    drawing = drawing.figure() if isinstance(drawing, Plot) else drawing
    kind, image = "svg+xml", render(drawing, "svg")
    if len(image) > _MAX_SVG_BYTES:
        kind, image = "png", render(drawing, "png")
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
