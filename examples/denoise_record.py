"""Read the order off a noisy record with gaps, by following the singular values along a path of weights."""

import numpy as np
from scipy.signal import lfilter

import rankwise as rw

rng = np.random.default_rng(1)
u = rng.standard_normal(500)
clean = lfilter([0, 0.5, 0.3, 0.2], np.poly([0.8, 0.6 + 0.6j, 0.6 - 0.6j]).real, u)
y = clean + 0.3 * rng.standard_normal(500)
y[rng.random(500) < 0.2] = np.nan

print(f"A third-order system, noise of 0.3, {np.isnan(y).sum()} of {len(y)} samples missing")
print("weight   error   largest singular values")
path = rw.denoise_path(y, u, [0.03, 0.1, 0.3, 0.5, 1.0], block_rows=20)
for weight, solution in zip(path.weights, path.solutions, strict=True):
    print(f"{weight:6}  {np.std(solution.x - clean):6.3f}  ", solution.singular_values[:6].round(2))
print("poles of the last model:", path.solutions[-1].realize().poles.round(2))
