"""The loop of its guide, and the plant that is identified from it."""

from pathlib import Path

import numpy as np
from _page import results_of
from matplotlib.figure import Figure

results = results_of("closed-loop.md")
log, time = results["log"], np.arange(120)
step = results["fit"].step_response(len(time))
value, swing = step.value.ravel(), 1.96 * step.standard_error.ravel()

figure = Figure((10, 3.8), layout="constrained")
axes = figure.subplot_mosaic([["flow", "step"], ["valve", "step"]], width_ratios=[2, 1])
axes["flow"].plot(log["flow"], color="grey", linewidth=1, label="flow")
axes["flow"].plot(log["setpoint"], color="C1", label="setpoint")
axes["valve"].plot(log["valve"], color="C2", linewidth=1, label="valve")
axes["step"].plot(time, value, label="identified")
axes["step"].fill_between(time, value - swing, value + swing, alpha=0.2, label="95 % interval")
axes["step"].plot(time, -1.5 * np.expm1(-np.maximum(time - 6, 0) / 20), "k--", linewidth=1, label="true")
axes["step"].set(xlabel="Time (s)", ylabel="Flow after a unit step in the valve")
axes["valve"].set(xlabel="Time (s)")
for each in axes.values():
    each.legend()
    each.grid(alpha=0.3)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
