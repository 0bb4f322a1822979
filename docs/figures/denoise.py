"""The path of weights on the record of the page on denoising."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import lfilter

import rankwise as rw

rng = np.random.default_rng(0)
u = rng.standard_normal(400)
y = lfilter([0, 1, 0.5], [1, -1.5, 0.7], u) + 0.3 * rng.standard_normal(400)
path = rw.denoise_path(y, u, block_rows=20)

figure = Figure((9, 3.4), layout="constrained")
curve, spectrum = figure.subplots(1, 2)
curve.plot(path.nuclear_norms, path.misfits, "o-", markersize=4)
curve.set(xlabel="Nuclear norm", ylabel="Distance from the record")
spectrum.loglog(path.weights, np.maximum([each.singular_values for each in path.solutions], 1e-3), color="C0", lw=1)
spectrum.set(xlabel="Weight", ylabel="Singular value", ylim=(2e-2, None))
for axes in curve, spectrum:
    axes.grid(alpha=0.3)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
