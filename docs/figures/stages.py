"""The five stages of identification, for docs/method.md."""

from pathlib import Path

import matplotlib.pyplot as plt

STAGES = {
    "prepare": "scale, outliers,\ndead time, feedback",
    "propose": "subspace, ARX, kernel,\nprocess models",
    "combine": "cross-validate,\naverage, reduce",
    "refine": "prediction error\non every sample",
    "assess": "standard errors,\nfindings",
}
HANDED_ON = ("arrays", "a record\nand a plan", "many\ncandidates", "a few small\nmodels", "one model", "the result")

figure, axes = plt.subplots(figsize=(12, 1.9), layout="constrained")
for place, (name, work) in enumerate(STAGES.items()):
    axes.add_patch(plt.Rectangle((place - 0.33, -0.5), 0.66, 1, facecolor="#e8f0fa", edgecolor="C0"))
    axes.text(place, 0.22, name, ha="center", va="center", fontsize=13, weight="bold")
    axes.text(place, -0.17, work, ha="center", va="center", fontsize=8.5)
for place, thing in enumerate(HANDED_ON):
    axes.annotate("", (place - 0.34, 0), (place - 0.66, 0), arrowprops={"arrowstyle": "->"})
    axes.text(place - 0.5, 0.08, thing, ha="center", va="bottom", fontsize=8)
axes.set(xlim=(-0.7, 4.7), ylim=(-0.6, 0.6))
axes.axis("off")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
