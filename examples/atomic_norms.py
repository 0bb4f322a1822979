"""Recover a signal from too few measurements, by the atomic norm that fits what is known of it.

An atomic norm is the cheapest way to build a vector from a set of atoms (Grussler's thesis, paper IV, section 7.2).
This signal has 40 entries of 1 or -1 among 60. With single entries as atoms the norm is the l1 norm. With 40 equal
entries as atoms it is the low-rank inducing spectral norm, which needs fewer measurements.
"""

import cvxpy as cp
import numpy as np

import rankwise as rw

rng = np.random.default_rng(0)
size, nonzero = 60, 40
signal = rng.permutation(np.append(rng.choice([-1.0, 1.0], nonzero), np.zeros(size - nonzero)))
sensors = rng.standard_normal((size, size))

for count in (35, 45, 55):
    for name, r in (("single entries", 1), (f"{nonzero} equal entries", nonzero)):
        x = cp.Variable(size)
        cost, rules = rw.norms.expression(x, r, norm="spectral")
        cp.Problem(cp.Minimize(cost), [*rules, sensors[:count] @ x == sensors[:count] @ signal]).solve()
        error = np.linalg.norm(x.value - signal) / np.linalg.norm(signal)
        # If the minimum is a multiple of one atom, it solves the non-convex problem too, as that section proves.
        entries = np.count_nonzero(np.abs(x.value) > 1e-5)
        print(f"{count} measurements, atoms of {name}: relative error {error:.3f}, {entries} nonzero entries")
