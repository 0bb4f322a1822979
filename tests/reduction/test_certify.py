import control
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from random_systems import (
    has_positive_signs,
    impulse,
    positive_system,
    response,
    rotated,
    seeds,
    stable_system,
    time_bases,
)
from reduction_models import heat

import rankwise as rw
from rankwise.lti.algebra import add
from rankwise.lti.system import as_system
from rankwise.reduction.certify import _failed_condition
from rankwise.reduction.positivity import enclosure
from rankwise.reduction.positivity.cones import Cone, cone_holds


def modes(poles, residues, dt=0.0):
    return as_system((np.diag(poles), np.ones(len(poles)), residues, 0, dt))


def ripple(size, decay=0.5, frequency=5.0):
    """exp(-t) + size exp(-(1 + decay) t) cos(frequency t)."""
    a = scipy.linalg.block_diag(-1, [[-1 - decay, frequency], [-frequency, -1 - decay]])
    return as_system((a, [1, 1, 0], [1, size, 0], 0))


def advance(model, time):
    if model.dt:
        return np.linalg.matrix_power(model.A, round(time / model.dt) - 1) @ model.B
    return scipy.linalg.expm(model.A * time) @ model.B


def assert_evidence(system, result):
    """Check a verdict from its public fields alone."""
    if result.verdict == "refuted" and result.time is not None:
        assert (system.C @ advance(system, result.time))[result.channel] == pytest.approx(result.value, rel=1e-5)
        assert result.value < 0
    for proof in result.proofs:
        model, q = proof.realization, proof.Q
        whole = response(system, [0.7])[0]
        np.testing.assert_allclose(response(model, [0.7])[0], whole[proof.channel or ...], atol=1e-8 * abs(whole).max())
        if q is None:
            assert has_positive_signs(model)
            continue
        change = (
            model.A.T @ q @ model.A - proof.rate**2 * q
            if model.dt
            else model.A.T @ q + q @ model.A - 2 * proof.rate * q
        )
        states = advance(model, proof.start)
        assert np.linalg.eigvalsh(change).max() < 0
        assert (np.linalg.eigvalsh(q) < 0).sum() == 1
        assert (np.diag(states.T @ q @ states) < 0).all()
        assert (np.diag(model.C @ np.linalg.solve(q, model.C.T)) < 0).all()
        assert (model.C @ states > 0).all()


@given(seeds, time_bases)
def test_positive_systems_are_proved_in_any_coordinates(seed, dt):
    rng = np.random.default_rng(seed)
    system = rotated(positive_system(rng, dt, density=rng.choice([0.05, 0.8])), rng)
    result = rw.certify_positive(system)
    assert result.verdict == "proved"
    assert_evidence(system, result)


@given(seeds, time_bases)
def test_near_the_boundary_every_verdict_is_right(seed, dt):
    rng = np.random.default_rng(seed)
    system = positive_system(rng, dt)
    system = rotated(system._replace(C=system.C - 0.4 * rng.random(system.C.shape)), rng)
    result = rw.certify_positive(system)
    assert result.verdict == "refuted" or (result.verdict == "proved" and impulse(system).min() >= -1e-12)
    assert_evidence(system, result)


@given(seeds, time_bases)
def test_hidden_modes_do_not_matter(seed, dt):
    rng = np.random.default_rng(seed)
    system = positive_system(rng, dt)
    hidden = stable_system(rng, dt, shape=system.D.shape)
    assert (
        rw.certify_positive(rotated(add(system, hidden._replace(B=0 * hidden.B, D=system.D)), rng)).verdict == "proved"
    )


@pytest.mark.parametrize("dt", [0.0, 0.5])
@pytest.mark.parametrize("length", range(2, 12))
def test_a_multiple_pole_scattered_by_rounding_is_never_refuted(length, dt):
    a = np.eye(length, k=-1) + (0.5 if dt else -1.0) * np.eye(length)
    chain = rotated(as_system((a, np.eye(length, 1), np.eye(length)[-1], 0, dt)), np.random.default_rng(length))
    result = rw.certify_positive(chain)
    assert result.verdict == "proved" or (result.verdict == "undecided" and length > 6)
    assert_evidence(chain, result)


@pytest.mark.parametrize(("offset", "verdict"), [(1e-8, "proved"), (-1e-8, "refuted")])
def test_a_dip_between_all_samples_is_found(offset, verdict):
    # exp(-t) ((exp(-t) - 0.37)^2 + offset)
    system = modes([-1.0, -2, -3], [0.37**2 + offset, -0.74, 1])
    result = rw.certify_positive(system)
    assert result.verdict == verdict
    assert_evidence(system, result)


@pytest.mark.parametrize(
    ("system", "verdict"),
    [
        (ripple(1.3), "proved"),
        (ripple(1.5), "refuted"),
        (ripple(0.5, decay=0.0), "undecided"),
        (ripple(1e-3, decay=-0.02), "refuted"),
        (modes([-1.0, -1.1], [-1e-6, 1]), "refuted"),
        (modes([2.0, -1], [1, -1]), "proved"),
        (modes([0.0, -1], [1, -1]), "proved"),
        (modes([0.9, -0.8], [1, -1], 1), "proved"),
        (modes([0.9, -0.901], [1, 0.1], 1), "refuted"),
        (modes([-1.0, -1], [1, -1]), "proved"),
        (as_system(control.tf([1, 0, 2], [1, 0, 0, 0], 1)), "proved"),
        (as_system(control.tf([1, -0.1, 2], [1, 0, 0, 0], 1)), "refuted"),
        (as_system(control.tf([1], np.poly([-1, -10, -100, -1e3, -1e4]))), "proved"),
        (as_system((-1, -1, -1, 0)), "proved"),
        (rotated(as_system((np.diag([-1.0, -3]), np.eye(2), np.eye(2), 0)), np.random.default_rng(0)), "proved"),
        (
            as_system((np.diag([-1.0, -30, -31]), [[1, 0], [0, 1], [0, 1]], [[1, 0, 0], [0, 1e-20, -2e-20]], 0)),
            "refuted",
        ),
    ],
)
def test_known_cases(system, verdict):
    result = rw.certify_positive(system)
    assert result.verdict == verdict
    if system.D.size == 1 and abs(response(system, [0.7])).max() > 0:
        assert_evidence(system, result)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scale_changes_no_verdict(scale):
    for size, verdict in ((1.3, "proved"), (1.5, "refuted")):
        a, b, c, d, _ = ripple(size)
        assert rw.certify_positive((a * scale, b, c, d)).verdict == verdict
        assert rw.certify_positive((a, b * scale, c * scale, d)).verdict == verdict


@pytest.mark.parametrize(("size", "verdict"), [(1.3, "proved"), (1.5, "refuted")])
def test_channels_with_different_slowest_poles_are_taken_one_by_one(size, verdict):
    slow, fast = ripple(1.3), ripple(size)
    parts = zip(slow[:3], fast._replace(A=fast.A - 1e3 * np.eye(3))[:3], strict=True)
    system = as_system((*(scipy.linalg.block_diag(*pair) for pair in parts), 0))
    result = rw.certify_positive(system)
    assert result.verdict == verdict
    assert len(result.proofs) == 4 or result.channel == (1, 1)


@pytest.mark.parametrize("dt", [0.0, 0.5])
def test_the_enclosure_refutes_what_sampling_misses(monkeypatch, dt):
    monkeypatch.setattr("rankwise.reduction.certify.find_negative", lambda *_, **__: None)
    system = modes([0.9, -0.8], [1, 1.2], dt) if dt else ripple(1.5)
    result = rw.certify_positive(system)
    assert result.value < 0
    assert_evidence(system, result)


def test_a_negative_feedthrough_refutes_at_time_zero():
    result = rw.certify_positive((-1, [[1, 1]], 1, [[0, -2]]))
    assert (result.verdict, result.time, result.channel, result.value) == ("refuted", 0, (0, 1), -2)


def test_large_models_are_judged_by_their_signs():
    a, b, c, d = heat(50)
    assert rw.certify_positive((a, b, c, d)).verdict == "proved"
    assert "too many" in rw.certify_positive((a, -b, -c, d)).reason


def test_a_fitted_cone_serves_where_the_direct_check_is_too_long(monkeypatch):
    monkeypatch.setattr(enclosure, "_BUDGET", 0)
    system = ripple(1.3)
    result = rw.certify_positive(system)
    assert (result.verdict, result.proofs[0].start) == ("proved", 0)
    assert_evidence(system, result)


def test_the_recheck_rejects_each_way_for_a_cone_to_be_wrong():
    system, cone = modes([-1.0, -3], [1, -0.5]), Cone(np.diag([-1, 0.5]), np.array([1.0, 0]), -2.0)
    assert cone_holds(system, cone)
    for wrong in (
        {"Q": np.eye(2)},
        {"Q": np.diag([-1, 2])},
        {"Q": np.diag([-1, 0.1])},
        {"rate": -4},
        {"axis": -cone.axis},
    ):
        assert not cone_holds(system, cone._replace(**wrong))


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (ripple(1, decay=-0.5), "oscillate"),
        (modes([-1.0, -2], [-0.1, 1]), "negative residue"),
        (modes([-1.0, -2], [0.01, -1]), "order 1"),
    ],
)
def test_necessary_conditions_are_named(system, words):
    assert words in _failed_condition(system, system)


@pytest.mark.parametrize("lag", [1e-3, 1, 100])
def test_a_chain_of_equal_lags_is_proved_in_any_unit_of_time(lag):
    assert rw.certify_positive(control.tf([1], [lag, 1]) ** 8).verdict == "proved"
