"""The import paths of the first release keep working."""

import pickle
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

import rankwise as rw

# Where that release defined each public call and result, and what its inner packages listed in __all__.
RELEASED = {
    "errors": "ConvergenceWarning DataWarning InfeasibleError InputError RankwiseError RankwiseWarning",
    "estimators.imputer": "LowRankImputer",
    "estimators.k_support": "KSupportRegression",
    "estimators.reduced_rank": "ReducedRankRegression",
    "identification.covariances": "StochasticRealization realize_covariances",
    "identification.denoise": "Denoised denoise",
    "identification.frequency": "FrequencyFit identify_frequency",
    "identification.frequency.fit": "FrequencyFit identify_frequency",
    "identification.identify": "identify",
    "identification.realization": "Realization realize",
    "identification.result": "Candidate HeldOut Identification",
    "identification.uncertainty": "Estimate",
    "identification.validation": "Validation",
    "io.batch": "Entry Recipe SUMMARY run_batch",
    "io.models": "SavedModel load save",
    "io.read": "Record read",
    "io.table": "Kind Table read_table",
    "matrices.approximate": "Approximation approximate",
    "matrices.complete": "Completion complete",
    "matrices.covariance": "CovarianceCompletion complete_covariance",
    "matrices.generalized": "GeneralizedApproximation approximate_generalized",
    "matrices.nuclear_norm": "NuclearSolution minimize_nuclear_norm",
    "matrices.rank": "RankSolution minimize_rank",
    "norms.inducing": "dual frobenius project_epigraph prox spectral",
    "norms.nuclear": "nuclear",
    "norms.semidefinite": "expression",
    "operators.base": "Operator",
    "operators.hankel": "Hankel",
    "operators.projected": "ProjectedHankel",
    "reduction.certify": "Positivity Proof certify_positive",
    "reduction.controller": "ControllerReduction reduce_controller",
    "reduction.reduce": "reduce",
    "reduction.result": "Reduction",
    "report.page": "write_report",
    "report.plot": "plot",
    "sets.affine": "Affine",
    "sets.base": "ConvexSet Custom",
    "sets.entrywise": "Box Hankel KnownEntries Nonnegative Symmetric Toeplitz",
    "sets.intersection": "Intersection",
    "sets.spectral": "NormBall PositiveSemidefinite",
    "synthesis.feedforward": "Design design_feedforward",
    "synthesis.step_response": "design_step_response",
}


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_module_still_has_its_names(path):
    module = import_module(f"rankwise.{path}")
    for name in RELEASED[path].split():
        found = getattr(module, name)
        assert found == "summary.csv" if name == "SUMMARY" else found.__name__ == name
        if name in rw.__all__:
            assert found is getattr(rw, name)
    assert not hasattr(module, "never_released")


def test_a_module_that_never_was_is_still_missing():
    for path in ("rankwise.identification.never_released", "rankwise_never_released"):
        with pytest.raises(ModuleNotFoundError):
            import_module(path)


def test_a_pickle_finds_a_class_at_its_released_path():
    stream = pickle.dumps(rw.sets.Nonnegative() & rw.sets.Symmetric(), protocol=0)
    released = stream.replace(b"rankwise.sets.base\nIntersection", b"rankwise.sets.intersection\nIntersection")
    assert released != stream
    np.testing.assert_allclose(pickle.loads(released).project([[-1, 1], [3, 1]]), [[0, 2], [2, 1]])


def test_a_released_path_loads_nothing_until_a_name_is_used():
    code = "import sys, rankwise.identification.denoise, rankwise.io.batch; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
