import threading

import numpy as np
import pytest
from scipy import stats
from sircast.calibrate.inference import likelihoods
from sircast.calibrate.inference.ensemble import Ensemble
from sircast.calibrate.inference.sampler import Execution, diagnose, sample, sample_straightened
from sircast.calibrate.settings import SamplerSettings


def skewed(points):
    """The log of a gamma(3) variable, and a normal one around it."""
    return 3 * points[:, 0] - np.exp(points[:, 0]) - 0.5 * ((points[:, 1] - points[:, 0]) / 0.2) ** 2


def sampled(target=skewed, execution=None, **settings):
    return sample(
        target,
        [(np.zeros(2), np.eye(2))],
        lambda points: {"x": points},
        SamplerSettings(**settings),
        np.random.SeedSequence(1),
        execution,
    )


def test_it_samples_a_known_skewed_target():
    chains = sampled(ensembles=16)
    points = chains.points.reshape(-1, 2)
    assert chains.converged
    assert stats.gamma(3).cdf(np.exp(np.quantile(points[:, 0], [0.025, 0.5, 0.975]))) == pytest.approx(
        [0.025, 0.5, 0.975], abs=0.01
    )
    assert np.std(points[:, 1] - points[:, 0]) == pytest.approx(0.2, rel=0.02)


@pytest.mark.parametrize("threads", [1, 3])
def test_no_more_threads_are_used_than_are_given_and_the_draws_are_the_same(monkeypatch, threads):
    used = set()

    def target(points):
        used.add(threading.current_thread().name.rpartition("_")[2])  # its number in the pool
        return skewed(points)

    monkeypatch.setattr(Ensemble, "seconds_a_step", lambda _: 1)
    assert np.array_equal(sampled(target, Execution(threads)).points, sampled().points)
    assert min(threads, 2) <= len(used - {"MainThread"}) <= threads


def test_a_budget_that_runs_out_is_not_called_converged():
    chains = sampled(lambda points: skewed((points - 40) * 30), max_steps=20)
    assert not chains.converged and chains.steps <= 20


@pytest.mark.parametrize("fault", [None, "stuck walkers", "one ensemble apart", "drifting"])
def test_diagnostics_see_each_way_of_not_converging(fault):
    draws = np.random.default_rng(0).normal(size=(4, 40, 128))
    if fault == "stuck walkers":
        draws = draws[:, :1] + 0.01 * draws
    elif fault == "one ensemble apart":
        draws[0] += 0.5
    elif fault == "drifting":
        draws += np.linspace(0, 1, 40)[:, None]
    assert diagnose({"x": draws})["converged"].all() == (fault is None)


def test_the_compiled_likelihood_is_scipys_negative_binomial():
    counts, means, spread = np.array([0.0, 3, 5000]), np.array([[0.5, 2], [4, 1], [4000, np.nan]]), np.array([0.1, 0.8])
    expected = stats.nbinom.logpmf(counts[:, None], spread**-2, 1 / (1 + means * spread**2))
    assert likelihoods.negative_binomial_terms(counts, means, spread) == pytest.approx(
        np.nan_to_num(expected, nan=-np.inf)
    )


@pytest.mark.parametrize("mean", [0.3, 8, 28, 900])
def test_drawn_counts_are_negative_binomial(mean):
    counts = likelihoods.draw_counts(np.full(40_000, mean), np.full(40_000, 0.25), np.random.default_rng(0))
    levels = np.unique(counts)
    assert np.searchsorted(np.sort(counts), levels, "right") / 40_000 == pytest.approx(
        stats.nbinom.cdf(levels, 16, 16 / (16 + mean)), abs=0.01
    )


def test_a_bent_posterior_of_many_coordinates_is_straightened_and_its_draws_are_its_own():
    def log_density(points):
        first, others = points[:, :1] / 3, points[:, 1:]
        return -(first[:, 0] ** 2) / 2 - (((others - 0.5 * first**2) / 0.1) ** 2).sum(axis=1) / 2

    mode = np.zeros(15), np.diag([9, *[0.01] * 14])
    chains = sample_straightened(log_density, mode, 0, lambda x: {"x": x}, SamplerSettings(), np.random.SeedSequence(1))
    draws = chains.draws()
    assert chains.converged and chains.steps <= 300
    assert draws[:, 0].std() == pytest.approx(3, rel=0.06)
    assert draws[:, 1:].mean(axis=0) == pytest.approx(0.5, abs=0.06)
    assert (draws[:, 1] - 0.5 * (draws[:, 0] / 3) ** 2).std() == pytest.approx(0.1, rel=0.06)
