"""SysIdentPy's polynomial NARX and jax-sysid's residual network, as their READMEs set them up.

Each takes the fitting rows and returns a function from the test inputs and the first test outputs to a simulation.
jax-sysid pins an old SciPy, so these may need an environment of their own: nothing here imports rankwise.
"""

import contextlib
import io

import numpy as np

# The network's README gives no rule for its states. The hidden units are the README's.
STATES, HIDDEN = 4, 5


def narx(y, u):
    """Degree 2 and two lags, with the terms chosen by AIC among the default 15. Each output has its own model."""
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.model_structure_selection import FROLS
    from sysidentpy.parameter_estimation import LeastSquares

    lags = 2 if u.shape[1] == 1 else [[1, 2]] * u.shape[1]
    models = [FROLS(ylag=2, xlag=lags, estimator=LeastSquares(), basis_function=Polynomial(degree=2)) for _ in y.T]
    for model, column in zip(models, y.T, strict=True):
        model.fit(X=u, y=column[:, None])

    def simulate(u, head):
        first = len(head) - 2
        tails = [model.predict(X=u[first:], y=head[first:, [k]]) for k, model in enumerate(models)]
        return np.vstack([head[:first], np.hstack(tails)])

    return simulate


def network(y, u):
    """1,000 steps of Adam and 1,000 of L-BFGS, from one seeded start."""
    import jax
    from jax_sysid.models import Model

    def state(x, u, params):
        a, b, _, w1, w2, w3, b1, b2, *_ = params
        return a @ x + b @ u + w3 @ jax.nn.sigmoid(w1 @ x + w2 @ u + b1) + b2

    def output(x, u, params):
        w4, w5, b3, b4 = params[8:]
        return params[2] @ x + w5 @ jax.nn.sigmoid(w4 @ x + b3) + b4

    n, h, m, p, normal = STATES, HIDDEN, u.shape[1], y.shape[1], np.random.default_rng(0).normal
    params = [0.5 * np.eye(n), *(normal(0, 0.1, shape) for shape in [(n, m), (p, n), (h, n)])]
    params += [normal(0, 0.5, (h, m)), normal(0, 0.5, (n, h)), np.zeros(h), np.zeros(n)]
    params += [normal(0, 0.5, (h, n)), normal(0, 0.5, (p, h)), np.zeros(h), np.zeros(p)]
    y_mean, y_size, u_mean, u_size = y.mean(axis=0), y.std(axis=0), u.mean(axis=0), u.std(axis=0)
    model = Model(n, p, m, state_fcn=jax.jit(state), output_fcn=jax.jit(output))
    model.init(params=params)
    model.loss(rho_x0=1e-4, rho_th=1e-4)
    model.optimization(adam_epochs=1000, lbfgs_epochs=1000, iprint=-1)
    with contextlib.redirect_stdout(io.StringIO()):
        model.fit((y - y_mean) / y_size, (u - u_mean) / u_size)

    def simulate(u, head):
        u = (u - u_mean) / u_size
        start = model.learn_x0(u[: len(head)], (head - y_mean) / y_size, RTS_epochs=10, verbosity=False)
        return np.asarray(model.predict(start, u)[0]) * y_size + y_mean

    return simulate
