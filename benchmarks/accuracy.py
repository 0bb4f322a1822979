"""The accuracy of ``identify`` beside SIPPY and nfoursid: the tables of docs/accuracy.md.

python benchmarks/accuracy.py [records] [ablation] [windows] [bank] [--seed N]
"""

import argparse
import warnings
from unittest import mock

import numpy as np
import pandas as pd
from bank import real_windows, simulated_case
from joblib import Parallel, delayed
from measure import geometric_mean, print_table, shared_tool

import rankwise as rw

PLANTS, WINDOWS = 120, 6
# A peer's diverged simulation counts as this error, so that one overflow can't decide a geometric mean.
DIVERGED = 10.0


def parts(fit):
    return fit.model.A, fit.model.B, fit.model.C, fit.model.D, fit.input_offset, fit.output_offset


def ours(y, u, change=None):
    """``change`` is a proposer to leave out, or a constant of the method and another value for it."""
    if isinstance(change, str):
        with mock.patch.dict("rankwise.identification.propose.PROPOSERS", {change: lambda prepared: ()}):
            return rw.identify(y, u)
    if change:
        with mock.patch(f"rankwise.identification.{change[0]}", change[1]):
            return rw.identify(y, u)
    return rw.identify(y, u)


def sippy(y, u):
    return shared_tool("score").with_sippy(y, u)


def nfoursid(y, u):
    """It chooses no order, so it gets the one at the widest gap in its singular values, with SIPPY's horizon."""
    from nfoursid.nfoursid import NFourSID

    ys, us = [f"y{k}" for k in range(y.shape[1])], [f"u{k}" for k in range(u.shape[1])]
    table = pd.DataFrame(np.hstack([y - y.mean(axis=0), u - u.mean(axis=0)]), columns=ys + us)
    method = NFourSID(table, ys, us, num_block_rows=min(10, len(y) // (2 * table.shape[1] + 2)))
    method.subspace_identification()
    values = np.diagonal(method.R32_decomposition.eigenvalues)[:10]
    found = method.system_identification(rank=1 + int(np.argmax(values[:-1] / values[1:])))[0]
    return found.a, found.b, found.c, found.d, u.mean(axis=0), y.mean(axis=0)


def error_of(model, y, u, known, truth=None, first=0):
    score = shared_tool("score")
    with np.errstate(all="ignore"):
        error = score.error((y if truth is None else truth)[first:], score.simulate(model, y, u, known)[first:])
    return error if np.isfinite(error) else np.inf


def peer_error(peer, y, u, known, truth=None, first=0):
    with warnings.catch_warnings(action="ignore"):
        try:
            return error_of(peer(y[:known], u[:known]), y, u, known, truth, first)
        except np.linalg.LinAlgError:
            return np.inf


def each(function, items):
    return Parallel(-1)(delayed(function)(item) for item in items)


def benchmark_records():
    score = shared_tool("score")
    return [
        (r.name, *(s[: r.all_samples] for s in r.load()), r.fit_samples, r.published)
        for r in score.PUBLISHED + score.FURTHER
    ]


def record_row(record):
    name, y, u, known, published = record
    fit = rw.identify(y[:known], u[:known])
    peers = (peer_error(peer, y, u, known) for peer in (sippy, nfoursid))
    return name, fit.dynamic_order, error_of(parts(fit), y, u, known), published, *peers, fit.trust


def records():
    rows = each(record_row, benchmark_records())
    table = np.array([row[1:6] for row in rows[:10]], dtype=float)
    headline = [geometric_mean(column / table[:, 2]) for column in table[:, 1:].T]
    header = ["record", "order", "rankwise", "published", "SIPPY", "nfoursid", "trust"]
    print_table("The published records", header, [*rows[:10], ("headline", float(table[:, 0].mean()), *headline, "")])
    print_table("The further records", header[:3] + header[4:], [row[:3] + row[4:] for row in rows[10:]])


def variant_ratio(job):
    (_, y, u, known, published), change, spoil = job
    fit = ours(shared_tool("score").spoil(y[:known], *spoil), u[:known], change)
    return error_of(parts(fit), y, u, known) / published


def later_error(fit, case):
    return error_of(parts(fit), case.y, case.u, case.known, case.truth, case.known)


def ablation(_):
    variants = {
        "the default": (None, (0, 0)),
        "no nuclear-norm path": ("nuclear path", (0, 0)),
        "no kernel": ("kernel", (0, 0)),
        "the best candidate alone": (("combine.averaging.NEGLIGIBLE", 0.999), (0, 0)),
        "no penalty on slow modes": (("combine.averaging.SLOW", 1e-3), (0, 0)),
        "three times the tolerance": (("combine.reduction.TOLERANCE", 0.3), (0, 0)),
        "30% of outputs removed": (None, (0.3, 0)),
        "2% gross outliers": (None, (0, 0.02)),
    }
    published = benchmark_records()[:10]
    rows = [
        [name, f"{geometric_mean(each(variant_ratio, [(record, *variant) for record in published])):.3f}"]
        for name, variant in variants.items()
    ]
    print_table("What each part adds", ["variant", "headline"], rows)


def covered(fit, plant):
    """Whether the 95% intervals hold the true poles, DC gains and responses; nothing unless the order is right."""
    a, b, c, d, delay = plant
    if fit.order != len(a) + delay * b.shape[1] or (fit.delay != delay).any():
        return [], [], []
    poles, truth, z = fit.poles(), np.linalg.eigvals(a), np.exp(2j * np.pi * np.array([0.0, 0.01, 0.05]))
    hits = [np.abs(poles.value[:, None] - truth).min(axis=1) <= 1.96 * poles.standard_error + 1e-12]
    for found, points in (
        (fit.dc_gain(), z[: int(np.abs(truth - 1).min() > 1e-9)]),
        (fit.frequency_response([0.01, 0.05]), z[1:]),
    ):
        true = np.array([(c @ np.linalg.solve(point * np.eye(len(a)) - a, b) + d) / point**delay for point in points])
        hits.append(np.abs(found.value - true) <= 1.96 * found.standard_error if len(points) else np.zeros(0))
    return [hit.ravel().tolist() for hit in hits]


def case_row(case):
    fit = rw.identify(case.y[: case.known], case.u[: case.known])
    theirs = peer_error(sippy, case.y, case.u, case.known, case.truth, case.known)
    return later_error(fit, case), theirs, covered(fit, case.plant) if case.plant else None


def summary(name, rows):
    errors, theirs = np.array([row[:2] for row in rows]).T
    ratio = geometric_mean(errors / np.minimum(theirs, DIVERGED))
    return (
        name,
        len(rows),
        ratio,
        f"{np.mean(errors < theirs):.0%}",
        int((errors > DIVERGED).sum()),
        int((theirs > DIVERGED).sum()),
    )


HEADER = ["cases", "count", "error over SIPPY's", "lower in", "errors over 10", "SIPPY's over 10"]


def windows(seed):
    print_table("Other windows", HEADER, [summary("all sixteen records", each(case_row, real_windows(WINDOWS, seed)))])


def bank(seed):
    cases = [simulated_case(10_000 * seed + k) for k in range(PLANTS)]
    rows = each(case_row, cases)
    groups = ("", "plain", "resonant", "stiff", "integrating", "delayed", "non-minimum", "coloured", "closed")
    chosen = [
        (word or "all", [row for row, case in zip(rows, cases, strict=True) if word in case.name]) for word in groups
    ]
    print_table("Simulated plants", HEADER, [summary(*group) for group in chosen])
    hits = [[hit for row in rows for hit in row[2][k]] for k in range(3)]
    table = [
        (name, len(hit), f"{np.mean(hit):.0%}")
        for name, hit in zip(("poles", "DC gain", "frequency response"), hits, strict=True)
    ]
    right = sum(bool(row[2][0]) for row in rows)
    print_table(
        f"95% intervals, on the {right} plants whose order came out right", ["quantity", "intervals", "cover"], table
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["records", "ablation", "windows", "bank"])
    parser.add_argument("--seed", type=int, default=1, help="the settings were developed on seed 0")
    options = parser.parse_args()
    for table in options.tables:
        records() if table == "records" else {"ablation": ablation, "windows": windows, "bank": bank}[table](
            options.seed
        )
