"""The look of every figure, and the charts that need no model."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from rankwise.report.content import Chart, printable
from rankwise.results import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Inches.
WIDE, NARROW = 10.0, 4.9
GREY = "#8a94a0"
# Standard errors that make a 95 % interval.
INTERVAL = 1.96
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"]
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 5),
    "grid.color": "#e6e9ed",
    "xtick.color": "#4a5460",
    "ytick.color": "#4a5460",
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "rankwise",
}
_LONGEST_LABEL = 28
# A line has at most twice this many points, and an image this many pixels a side.
_RESOLUTION = 1000


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the project's style. A glyph that Matplotlib's font lacks is no fault: the browser supplies it."""
    import matplotlib
    from cycler import cycler

    style: Any = _STYLE | {"axes.prop_cycle": cycler(color=_COLOURS)}
    with matplotlib.rc_context(style), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently|Data has no positive|constrained_layout")
        yield


def fill(figure: "Figure", chart: Chart) -> None:
    """Draw the chart, and make sure that no ``$`` in a name is taken for mathematics."""
    from matplotlib.ticker import FixedFormatter, FuncFormatter

    chart.draw(figure)
    figure.set_label(chart.name)
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    texts = [*figure.texts, *(text for legend in legends for text in legend.get_texts())]
    for axes in figure.axes:
        texts += [child for child in axes.get_children() if hasattr(child, "set_parse_math")]  # type: ignore[misc]
        for axis in (axes.xaxis, axes.yaxis):
            texts.append(axis.label)
            if isinstance(axis.get_major_formatter(), FixedFormatter | FuncFormatter):
                texts += axis.get_ticklabels()
    for text in texts:
        text.set_parse_math(False)
        text.set_text(printable(text.get_text()))


def label(name: str) -> str:
    """A name short enough for an axis."""
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "\N{HORIZONTAL ELLIPSIS}"


def top_legend(figure: "Figure", axes: Any) -> None:
    """One legend above all panels, where it covers no data."""
    handles, labels = axes.get_legend_handles_labels()
    if len(handles) > 1:
        figure.legend(handles, labels, loc="outside upper right", ncols=4 if figure.get_figwidth() > NARROW else 2)


def log_scale(axes: Any, which: str) -> None:
    """A logarithmic axis whose ticks are plain numbers, which read better and draw much faster than powers."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    decades = np.log10(high) - np.log10(low)
    axis.set_major_locator(LogLocator(subs=(1,) if decades > 2 else (1, 2, 5) if decades > 0.8 else "all", numticks=7))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def whole_ticks(axes: Any) -> None:
    """Only whole numbers along the horizontal axis."""
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """A long line as the least and greatest value of each stretch, so that no peak is lost."""
    if len(y) <= 2 * _RESOLUTION:
        return x, y
    starts = np.linspace(0, len(y), _RESOLUTION, endpoint=False).astype(int)
    return np.repeat(x[starts], 2), np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]).ravel()


def spectrum_chart(
    values: Array | Sequence[float],
    kept: int | None = None,
    *,
    name: str = "singular_values",
    caption: str = "Singular values, largest first.",
) -> Chart:
    """Singular values on a logarithmic scale, with the first ``kept`` set apart."""

    def draw(figure: "Figure") -> None:
        count = len(values) if kept is None else kept
        shown = np.asarray(values, dtype=float)[: min(max(40, 3 * count), _RESOLUTION)]
        # Values at the level of rounding would only stretch the scale.
        floor = 1e-16 * shown[np.isfinite(shown)].max(initial=0.0)
        shown = np.where(np.isfinite(shown) & (shown > floor), shown, np.nan)
        index, axes = np.arange(1, len(shown) + 1), figure.subplots()
        axes.plot(index[:count], shown[:count], "o", color="C0", markersize=5, label="kept")
        if count < len(shown):
            axes.plot(index[count:], shown[count:], "o", color=GREY, markersize=4, fillstyle="none", label="left out")
        if np.isfinite(shown).any():
            log_scale(axes, "y")
        axes.set(xlabel="Index", ylabel="Singular value")
        whole_ticks(axes)
        top_legend(figure, axes)

    return Chart(name, caption, draw)


def matrix_chart(matrices: Mapping[str, Array], *, name: str = "matrix") -> Chart:
    """Matrices side by side on one colour scale. Missing entries are blank, and complex ones show their size."""

    def draw(figure: "Figure") -> None:
        images = {}
        for title, matrix in matrices.items():
            rows, columns = (-(-length // _RESOLUTION) for length in matrix.shape)
            images[title] = (np.abs if np.iscomplexobj(matrix) else np.asarray)(matrix[::rows, ::columns])
        seen = np.concatenate([image[np.isfinite(image)] for image in images.values()])
        low, high = (seen.min(), seen.max()) if seen.size else (0.0, 1.0)
        limits = (-max(-low, high), max(-low, high)) if low < 0 < high else (low, high)
        panels = figure.subplots(1, len(images), squeeze=False)[0]
        for axes, (title, image) in zip(panels, images.items(), strict=True):
            rows, columns = matrices[title].shape
            extent = (0.5, columns + 0.5, rows + 0.5, 0.5)
            drawn = axes.imshow(image, "RdBu_r" if low < 0 < high else "viridis", aspect="auto", extent=extent)
            drawn.set_clim(*limits)
            axes.set_title(label(title))
            axes.grid(False)
            axes.locator_params(integer=True, min_n_ticks=1, nbins=5)
        figure.colorbar(drawn, ax=list(panels))

    return Chart(name, f"{', '.join(matrices)}, entry by entry.", draw, wide=len(matrices) > 1)
