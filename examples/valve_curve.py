"""Find a valve's curve from an ordinary test, and the plant's gain at three openings."""

import numpy as np
from scipy.signal import lfilter

import rankwise as rw

rng = np.random.default_rng(0)
opening = np.repeat(rng.uniform(10, 90, 60), 5)
flow = 25 ** (opening / 100)  # an equal-percentage valve
temperature = 20 + lfilter([0, 0.3], [1, -0.85], flow) + 0.1 * rng.standard_normal(300)

fit = rw.identify_nonlinear(temperature, opening)
print(fit.findings[0].message)
for level in (20, 50, 80):
    true = 2 * np.log(25) / 100 * 25 ** (level / 100)
    print(f"At {level}% the gain is {fit.linearize(level).dcgain():.3f}; the true one is {true:.3f}.")
