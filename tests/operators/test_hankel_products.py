import numpy as np
from hankel_cases import stacked
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rankwise.operators.hankel_products import HankelProducts


@given(st.integers(1, 9), st.lists(st.integers(0, 25), min_size=1, max_size=3), st.integers(1, 3), st.integers(1, 3))
def test_the_products_are_those_of_the_matrices(block_rows, spare, p, m):
    rng, lengths = np.random.default_rng(0), block_rows + np.array(spare)
    products = HankelProducts(block_rows, lengths.tolist())

    def formed(signal):
        return np.hstack([stacked(part, block_rows) for part in np.split(signal, lengths.cumsum()[:-1])])

    x, u = rng.normal(size=(lengths.sum(), p)), rng.normal(size=(lengths.sum(), m))
    left, right = rng.normal(size=(block_rows * p, block_rows * p)), rng.normal(size=(block_rows * p, block_rows * m))
    terms, whole = [(left, products.windows(x)), (right, products.windows(u))], left @ formed(x) + right @ formed(u)
    assert_allclose(products.outer(terms[0][1], terms[1][1]), formed(x) @ formed(u).T, atol=1e-10)
    assert_allclose(products.matrix(terms), whole, atol=1e-10)
    probe = rng.normal(size=x.shape)
    assert_allclose(np.vdot(products.adjoint(terms), probe), np.vdot(whole, formed(probe)), atol=1e-9)
