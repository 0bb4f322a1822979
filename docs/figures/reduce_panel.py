"""The picture of docs/reduce.md: the response of its finite-element panel, and the errors of the two reductions."""

import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.linalg import spsolve

HERE = Path(__file__)
page = (HERE.parents[1] / "reduce.md").read_text(encoding="utf-8")
guide = {}
for snippet in re.findall(r"```python\n(.*?)```", page, re.DOTALL)[:2]:
    exec(snippet, guide)
A, B, C, E = (guide[letter] for letter in "ABCE")
hertz = np.linspace(20, 160, 400)
exact = np.array([(C @ spsolve((2j * np.pi * f * E - A).tocsc(), B)).item() for f in hertz])

figure = Figure((9, 4), layout="constrained")
axes = figure.subplots()
axes.axvspan(*guide["narrow"].band, color="0.92")
axes.semilogy(hertz, np.abs(exact), color="0.2", label="response of the 3400 states")
for name, label, colour in (("whole", "error at order 20", "C1"), ("narrow", "error at order 20, with the band", "C0")):
    axes.semilogy(hertz, np.abs(exact - guide[name].model(2j * np.pi * hertz)), color=colour, label=label)
axes.set(xlabel="Frequency (Hz)", ylabel="Displacement per force", xlim=hertz[[0, -1]])
axes.spines[["top", "right"]].set_visible(False)
figure.legend(loc="outside upper center", ncols=3, frameon=False)
figure.savefig(HERE.with_suffix(".png"), dpi=110)
