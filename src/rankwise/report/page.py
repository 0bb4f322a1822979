"""A report as one HTML page, which needs no other file, no script and no network."""

import base64
import io
from importlib import resources
from typing import Any

from rankwise.io.output import PathLike, check_output, write_atomically
from rankwise.report.content import Chart, printable, shown
from rankwise.report.describe import describe
from rankwise.report.figures import NARROW, WIDE, fill, styled
from rankwise.version import __version__


def write_report(result: Any, path: PathLike, *, title: str | None = None) -> None:
    """Write the verdict on any result or model, with its evidence, as a self-contained page."""
    from jinja2 import Environment, StrictUndefined

    check_output(path)
    report = describe(result)
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(shown(value)),
    )
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    page = template.render(
        report=report,
        title=title or report.title,
        version=__version__,
        kind=lambda part: type(part).__name__,
        wide_image=lambda chart: _image(chart, WIDE),
        narrow_image=lambda chart: _image(chart, NARROW),
    )
    write_atomically(path, page)


def _image(chart: Chart, width: float) -> str:
    """The chart as the address of an SVG image. As an image, it can't run a script or clash with another's ids."""
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    with styled():
        figure = Figure(figsize=(width, chart.height), layout="constrained")
        fill(figure, chart)
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
