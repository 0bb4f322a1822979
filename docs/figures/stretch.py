"""The picture of docs/files.md: the historian's export of its example, and the stretch that is kept."""

import contextlib
import re
import tempfile
from pathlib import Path

from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

HERE = Path(__file__).resolve()
page = (HERE.parents[1] / "files.md").read_text(encoding="utf-8")
guide = {}
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[:2]), guide)
kept = guide["stretch"].frame.set_index("time")

figure = Figure((10, 3.8), layout="constrained")
for axes, (name, logged) in zip(figure.subplots(2, sharex=True), guide["tags"].items(), strict=True):
    axes.axvspan(kept.index[0], kept.index[-1], color="0.93", label="--from, --to")
    axes.plot(logged, drawstyle="steps-post", color="0.5", linewidth=1, label="as logged")
    axes.plot(kept[name], ".", markersize=4, label="--resample 1min")
    axes.set_ylabel(name)
axes.xaxis.set_major_formatter(DateFormatter("%H:%M"))
figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
figure.savefig(HERE.with_suffix(".png"), dpi=100)
