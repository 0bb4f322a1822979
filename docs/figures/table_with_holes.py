"""The picture of docs/approximate.md: the filled readings of its worked example against the hidden true ones."""

import re
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

HERE = Path(__file__)
page = (HERE.parents[1] / "approximate.md").read_text(encoding="utf-8")
guide = {}
exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], guide)
full, table, rw = guide["full"], guide["table"], guide["rw"]
with warnings.catch_warnings(action="ignore", category=rw.DataWarning):
    fills = {"without scale": rw.complete(table).matrix, "scale=True": rw.complete(table, scale=True).matrix}

figure = Figure((10, 3.4), layout="constrained")
for axes, name in zip(figure.subplots(1, 3), ("pressure (Pa)", "temperature (K)", "flow (m3/s)"), strict=True):
    hidden, column = table[name].isna().to_numpy(), table.columns.get_loc(name)
    truth = full[name][hidden]
    axes.axline((truth.mean(), truth.mean()), slope=1, color="0.7", linewidth=1, zorder=0)
    for (label, filled), marker, colour in zip(fills.items(), "xo", ("C1", "C0"), strict=True):
        axes.plot(truth, filled[hidden, column], marker, color=colour, markersize=4, label=label)
    limits = truth.mean() + 3.2 * truth.std() * np.array([-1, 1])
    axes.set(title=name, xlabel="hidden true value", ylabel="filled value", xlim=limits, ylim=limits)
    axes.locator_params(nbins=4)
figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
figure.savefig(HERE.with_suffix(".png"), dpi=100)
