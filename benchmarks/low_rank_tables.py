"""Tables with holes: the accuracy of complete(scale=True) beside scikit-learn, and the rates of the two warnings."""

import time
import warnings

import numpy as np
from measure import geometric_mean, print_table
from sklearn import datasets
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

import rankwise as rw

DRAWS, RANDOM_TABLES = 3, 180
# A warning is called for if scale=True lowers the error by this factor.
MATERIAL = 1.2


def miss(filled, full, holed):
    """The root-mean-square error of the filled entries, in each column's deviations."""
    deviations = full.std(axis=0)
    return float(np.sqrt(np.mean(((filled - full) / np.where(deviations, deviations, 1))[np.isnan(holed)] ** 2)))


def accuracy():
    tables = {
        "wine": datasets.load_wine().data,
        "iris": datasets.load_iris().data,
        "diabetes": datasets.load_diabetes(scaled=False).data,
        "breast cancer": datasets.load_breast_cancer().data,
        "linnerud": np.hstack(datasets.load_linnerud(return_X_y=True)),
        "digits, 300 rows": datasets.load_digits().data[:300],
    }
    methods = [
        lambda holed: rw.complete(holed, scale=True).matrix,
        lambda holed: rw.complete(holed).matrix,
        IterativeImputer(random_state=0).fit_transform,
    ]
    for name, full in tables.items():
        draws = [np.where(np.random.default_rng(seed).random(full.shape) < 0.2, np.nan, full) for seed in range(DRAWS)]
        errors, seconds = [], []
        for method in methods:
            start = time.process_time()
            errors.append(geometric_mean([miss(method(holed), full, holed) for holed in draws]))
            seconds.append((time.process_time() - start) / DRAWS)
        yield name, *errors, seconds[0], seconds[2]


def random_table(rng, decades):
    """Low rank plus noise, with the units of the columns spread over ``decades``."""
    rows, columns, rank = rng.integers(30, 120), rng.integers(6, 20), rng.integers(1, 4)
    full = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns))
    full += rng.choice([0.03, 0.1, 0.3, 1]) * rng.normal(size=full.shape)
    full *= 10 ** rng.uniform(0, decades, columns)
    return full, np.where(rng.random(full.shape) < rng.uniform(0.1, 0.4), np.nan, full)


def unit_warning():
    for decades in (0, 1, 3):
        rng, counts = np.random.default_rng(decades), np.zeros((2, 2), int)
        for _ in range(RANDOM_TABLES // 3):
            full, holed = random_table(rng, decades)
            plain, scaled = rw.complete(holed), rw.complete(holed, scale=True)
            called_for = miss(plain.matrix, full, holed) > MATERIAL * miss(scaled.matrix, full, holed)
            counts[int(called_for), int(any("scale=True" in text for text in plain.warnings))] += 1
        yield f"{10**decades}", f"{counts[1, 0]} of {counts[1].sum()}", f"{counts[0, 1]} of {counts[0].sum()}"


def link_warning():
    rng, counts = np.random.default_rng(0), np.zeros((2, 2), int)
    for _ in range(RANDOM_TABLES):
        known = (rng.random((10, 6)) < rng.uniform(0.05, 0.4)) | (np.arange(60).reshape(10, 6) == 0)
        seen = known[:, known.any(axis=0)].astype(float)
        unlinked = not np.linalg.matrix_power(seen.T @ seen, 6).all()
        result = rw.complete(np.where(known, 1.0, np.nan), 1, noise="auto", tol=0.1)
        counts[int(unlinked), int(any("nothing links" in text for text in result.warnings))] += 1
    yield "", f"{counts[1, 0]} of {counts[1].sum()}", f"{counts[0, 1]} of {counts[0].sum()}"


def main():
    with warnings.catch_warnings(action="ignore"):
        header = ["table", "scale=True", "without", "IterativeImputer", "CPU seconds, scale=True", "IterativeImputer"]
        print_table("Error of the filled fifth, in column deviations", header, accuracy())
        print_table("The warning of unlike units", ["units differ up to", "misses", "false alarms"], unit_warning())
        print_table("The warning of unlinked entries", ["", "misses", "false alarms"], link_warning())


if __name__ == "__main__":
    main()
