"""A table with holes: the units of its columns, and what its known entries can't tell."""

import numpy as np

from rankwise.errors import InputError
from rankwise.norms.scaling import EPS, binary_unit
from rankwise.results import Array
from rankwise.solvers.low_rank.alternating_least_squares import is_ample

# Columns are taken to be in unlike units if their deviations differ by the first factor and their misfits by the
# second. In one unit the noise is about the same in each, however large its signal. See benchmarks/low_rank_tables.py.
_UNLIKE_DEVIATIONS, _UNLIKE_MISFITS = 10.0, 3.0
# The deviation of fewer entries than this says too little.
_FEWEST_ENTRIES = 8
# A match is exact if each column's misfit is under this share of its own deviation. A share of the whole table's norm
# would pass a fit that ignores every column but the largest.
_EXACT = 1e-4


def column_statistics(table: Array) -> tuple[Array, Array]:
    """The mean and the deviation of the known entries of each column. The deviation of a constant column is 0."""
    known, values = ~np.isnan(table), np.nan_to_num(table)
    units, counts = np.array([binary_unit(column) for column in values.T]), np.maximum(known.sum(axis=0), 1)
    means = np.sum(values / units, axis=0) / counts
    deviations = np.sqrt(np.sum((known * (values / units - means)) ** 2, axis=0) / counts)
    return units * means, units * np.where(deviations > len(table) * EPS, deviations, 0)


def standardised(table: Array, means: Array, deviations: Array) -> Array:
    """Each column in deviations from its mean. A constant column says nothing of the others, and becomes unknown."""
    return np.asarray((table - means) / np.where(deviations, deviations, np.nan))


def require_known_entry(table: Array, name: str) -> None:
    if np.isnan(table).all():
        raise InputError(f"{name} has no known entry; give at least one number, and NaN for the rest.")


def empty_line_warnings(table: Array, scale: bool) -> list[str]:
    unknown, found = np.isnan(table), []
    lines = ("Row", 1, "the columns' means" if scale else "zeros"), ("Column", 0, "zeros")
    for name, axis, filling in lines:
        if (empty := unknown.all(axis=axis)).any():
            others = f" (and {empty.sum() - 1} more)" if empty.sum() > 1 else ""
            found.append(
                f"{name} {np.argmax(empty) + 1}{others}, counting from 1, has no known entry and is filled with "
                f"{filling}; give it a value or drop the {name.lower()}."
            )
    return found


def unlinked_warnings(table: Array) -> list[str]:
    """Blocks that share no row or column can each be rescaled, or change sign, without any known entry noticing."""
    from scipy.sparse import bmat, csr_matrix
    from scipy.sparse.csgraph import connected_components

    known = ~np.isnan(table)
    links = csr_matrix(known)
    labels = connected_components(bmat([[None, links], [links.T, None]]), directed=False)[1][len(table) :]
    columns = np.flatnonzero(known.any(axis=0))
    apart = columns[labels[columns] != labels[columns[0]]]
    if not apart.size:
        return []
    return [
        f"The known entries fall into {len(set(labels[columns]))} groups that share no row or column: nothing links "
        f"columns {columns[0] + 1} and {apart[0] + 1}, counting from 1. The values filled in between the groups are "
        "guesses; add rows in which columns of both are known."
    ]


def unlike_unit_warnings(table: Array, fitted: Array, rank: int) -> list[str]:
    """An exact match leaves no misfit to judge by. With ample entries it is the only one, whatever the units."""
    deviations = column_statistics(table)[1]
    judged = np.flatnonzero((deviations > 0) & (np.sum(~np.isnan(table), axis=0) >= _FEWEST_ENTRIES))
    if not judged.size:
        return []
    widest, narrowest = judged[np.argmax(deviations[judged])], judged[np.argmin(deviations[judged])]
    ratio, misfits = deviations[widest] / deviations[narrowest], np.hypot(*column_statistics(table - fitted))[judged]
    if np.all(misfits <= _EXACT * deviations[judged]):
        suspect = not is_ample(int(np.isfinite(table).sum()), table.shape, rank)
    else:
        suspect = misfits.max() > _UNLIKE_MISFITS * misfits.min()
    if ratio < _UNLIKE_DEVIATIONS or not suspect:
        return []
    return [
        f"Column {widest + 1} varies {ratio:.3g} times as much as column {narrowest + 1}, counting from 1, so the "
        "large columns rule the fit; if their units differ, pass scale=True (--scale on the command line)."
    ]
