import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rankwise as rw


def table(seed=0, noise=0.2, rows=60):
    """Rank 2 plus noise and an offset, in one unit; and which entries to hide."""
    rng = np.random.default_rng(seed)
    full = rng.normal(size=(rows, 2)) @ rng.normal(size=(2, 8)) + noise * rng.normal(size=(rows, 8)) + 4
    return full, rng.random(full.shape) < 0.2


UNITS = np.geomspace(1e-3, 1e4, 8)


@settings(max_examples=4)
@given(st.integers(0, 999), st.sampled_from([{}, {"noise": 0.5, "tol": 1e-4}]))
def test_units_and_offsets_do_not_matter(seed, options):
    full, hidden = table(seed, rows=30)
    data, units = np.where(hidden, np.nan, full), np.geomspace(1e-150, 1e150, 8)
    plain = rw.complete(data, 2, scale=True, **options)
    moved = rw.complete((data + 1e5) * units, 2, scale=True, **options)
    assert moved.matrix / units - 1e5 == pytest.approx(plain.matrix, abs=1e-2)
    assert plain.error == pytest.approx(np.linalg.norm((plain.matrix - full)[~hidden]))


def test_the_fill_is_near_the_conditional_mean_of_the_true_model():
    rng = np.random.default_rng(1)
    loadings, noise = rng.normal(size=(8, 2)), np.geomspace(0.05, 1.5, 8)
    full = rng.normal(size=(400, 2)) @ loadings.T + noise * rng.normal(size=(400, 8))
    hidden, covariance = rng.random(full.shape) < 0.2, loadings @ loadings.T + np.diag(noise**2)
    best = [
        covariance[:, k] @ np.linalg.solve(covariance[k][:, k], row[k]) for row, k in zip(full, ~hidden, strict=True)
    ]
    result = rw.complete(np.where(hidden, np.nan, full * UNITS), scale=True)
    assert result.rank == 2 and not result.warnings and result.status == "converged"
    assert np.linalg.norm((result.matrix / UNITS - full)[hidden]) < 1.03 * np.linalg.norm((best - full)[hidden])


def test_exact_data_is_recovered_and_a_high_rank_gives_way():
    full, hidden = table(noise=0)
    result = rw.complete(np.where(hidden, np.nan, full * UNITS), 5, scale=True)
    assert result.rank == 2 and "rank 2 only" in result.notes[0]
    assert result.matrix == pytest.approx(full * UNITS, rel=1e-5)


def test_constant_and_empty_lines():
    full, hidden = table()
    full[:, 0], hidden[:, 1], hidden[5] = 0.1, True, True
    with pytest.warns(rw.DataWarning, match="no known entry"):
        result = rw.complete(np.where(hidden, np.nan, full), 2, scale=True)
    assert result.matrix[:, :2] == pytest.approx(np.tile([0.1, 0], (60, 1)))
    assert result.matrix[5, 2:] == pytest.approx(full.mean(axis=0)[2:], abs=0.2)
    assert rw.complete([[3, np.nan], [3, 5]], scale=True).matrix.tolist() == [[3, 5], [3, 5]]


def test_unlike_units_are_named_unless_the_match_is_exact():
    full, hidden = table()
    with pytest.warns(rw.DataWarning, match="Column 8 .* column 1.*scale=True"):
        rw.complete(np.where(hidden, np.nan, full * UNITS), 3, noise="auto")
    with pytest.warns(rw.DataWarning, match="scale=True"):
        rw.complete(np.where(hidden & (UNITS < 1e3), np.nan, full * np.r_[np.ones(7), 1e12]), 1, noise="auto")
    exact = table(noise=0)[0] - 4
    assert not rw.complete(np.where(hidden, np.nan, exact * np.geomspace(1, 100, 8)), 2).warnings


def test_large_signals_in_one_unit_draw_no_warning():
    rng = np.random.default_rng(0)
    full = np.outer(rng.normal(size=60), np.r_[0.01, np.ones(9)]) + 0.01 * rng.normal(size=(60, 10))
    assert not rw.complete(np.where(rng.random(full.shape) < 0.2, np.nan, full), 1, noise="auto").warnings


@pytest.mark.parametrize("scale", [False, True])
def test_one_row_links_two_groups(scale):
    data = np.outer(np.arange(1.0, 9), [1, 2, 3, 4])
    data[:4, 2:] = data[4:, :2] = np.nan
    with pytest.warns(rw.DataWarning, match="2 groups .* columns 1 and 3"):
        rw.complete(data, 1, scale=scale)
    data[0, 2] = 3
    assert not rw.complete(data, 1, scale=scale).warnings
