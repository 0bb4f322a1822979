"""The worked example of the page on frequency data: a measured Bode plot, and the model behind its delay."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import rankwise as rw

hertz = np.geomspace(1, 1000, 200)
s = 2j * np.pi * hertz
plant = 20 / (1 + s / 30) / (1 + 0.08 * s / 900 + (s / 900) ** 2) * np.exp(-0.002 * s)
response = plant * (1 + 0.003 * np.random.default_rng(0).normal(size=(200, 2)) @ [1, 1j])
plain, delayed = (rw.identify_frequency(hertz, response, 0.02, relative=True, delay=delay) for delay in (0, "auto"))

figure = Figure((9, 4.6), layout="constrained")
axes = figure.subplot_mosaic([["gain", "order"], ["phase", "order"]], width_ratios=[3, 2])
for values, label, style in (response, "measured", "."), (delayed.fitted.ravel(), "model and delay", "-"):
    axes["gain"].semilogx(hertz, 20 * np.log10(abs(values)), style, markersize=4, label=label)
    axes["phase"].semilogx(hertz, np.degrees(np.unwrap(np.angle(values))), style, markersize=4)
axes["phase"].semilogx(hertz, np.degrees(np.unwrap(np.angle(delayed.model(s)))), "--", label="model alone")
for fit, label in (plain, "no delay"), (delayed, f"delay of {1e3 * delayed.delay:.2f} ms"):
    axes["order"].semilogy(fit.orders, fit.errors, "o-", markersize=4, label=label)
axes["order"].axhline(0.02, color="grey", linestyle=":", label="tolerance")
axes["order"].locator_params(axis="x", integer=True)
axes["gain"].set(ylabel="Gain (dB)")
axes["phase"].set(xlabel="Frequency (Hz)", ylabel="Phase (degrees)")
axes["order"].set(xlabel="Order", ylabel="Largest relative error")
for name, each in axes.items():
    each.legend(loc="center left" if name == "order" else "lower left")
    each.grid(alpha=0.3)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
