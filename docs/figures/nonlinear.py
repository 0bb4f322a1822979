"""The valve of the page on nonlinear plants: its curve, and both models on a new record."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import lfilter

import rankwise as rw

rng = np.random.default_rng(0)
opening = np.repeat(rng.uniform(10, 90, 90), 5)
temperature = 20 + lfilter([0, 0.3], [1, -0.85], 25 ** (opening / 100)) + 0.1 * rng.standard_normal(450)
fit = rw.identify_nonlinear(temperature[:300], opening[:300])
(curve,) = fit.curves

figure = Figure((9, 3.4), layout="constrained")
shape, record = figure.subplots(1, 2, width_ratios=[2, 3])
true = 25 ** (curve.argument / 100)
shape.plot(
    curve.argument, np.polyval(np.polyfit(true, curve.value, 1), true), color="0.7", lw=5, label="true, rescaled"
)
shape.plot(curve.argument, curve.value, label="found")
shape.set(xlabel="Opening (%)", ylabel="Effective opening")
y, u = temperature[300:], opening[300:]
record.plot(y, color="0.7", lw=5, label="measured")
record.plot(fit.simulate(u, y), label="nonlinear")
record.plot(fit.linear.simulate(u, y), "--", label="linear")
record.set(xlabel="Sample of a new record", ylabel="Temperature")
for axes in shape, record:
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
