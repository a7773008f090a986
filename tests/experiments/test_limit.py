"""The Bayes limit, against a closed form and against the noises' own distributions."""

import numpy as np
import pytest
from running import TINY, numbers, run
from scipy import special, stats

import rmc
from experiments.problems import limit, noise
from experiments.problems.sampling import Balanced
from experiments.problems.synthetic import Synthetic


@pytest.mark.parametrize(("variances", "shares"), [([0.5], [1.0]), ([0.1, 9.0], [0.7, 0.3])])
def test_the_posterior_mean_of_single_entries_has_its_closed_form(variances, shares, monkeypatch):
    """Observed alone in its row and column, x = uv has the prior density K₀(|x|) / π."""
    monkeypatch.setattr(limit, "SWEEPS", 1000)
    count, value, rng = 60, 2.0, np.random.default_rng(0)
    data = rmc.Observations.from_dense(np.where(np.eye(count), value, np.nan))
    start, mixture = rng.standard_normal((2, count, 1)), (np.array(variances), np.array(shares))
    mean = next(limit.average_blocks(data, start, np.ones(1), mixture, rng))
    x = np.linspace(-20, 20, 400_000)
    likelihood = mixture[1] @ stats.norm.pdf(value, x, np.sqrt(mixture[0])[:, None])
    expected = np.average(x, weights=special.k0(np.abs(x)) * likelihood)
    assert mean.diagonal().mean() == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("model", "distribution"),
    [
        (noise.Laplace(), stats.laplace(scale=0.5**0.5)),
        (noise.StudentT(2.5), stats.t(2.5)),
        (noise.AlphaStable(1.5), stats.levy_stable(1.5, 0, scale=0.5**0.5)),
        (noise.AlphaStable(1.0), stats.cauchy(scale=0.5**0.5)),
    ],
)
def test_a_mixture_of_gaussians_has_the_noises_tails(model, distribution):
    (variances, shares), sizes = model.mix_variances(), np.array([0.1, 1, 3])
    tails = stats.norm.sf(sizes[:, None] / np.sqrt(variances)) @ shares
    assert tails == pytest.approx(distribution.sf(sizes), rel=0.03)


def test_without_outliers_it_is_the_oracles_error_and_an_unmixed_chain_gives_none():
    settings = {"m": 60, "n": 50, "rank": 2, "observed": 0.5, "noise_model": "gaussian"}
    problem = Synthetic(**settings, snr_db=20)
    found = problem.compute_costly_facts(np.random.default_rng(0))["limit_rmse"]
    oracle = problem.draw(np.random.default_rng(0)).facts["oracle_rmse"]
    assert found == pytest.approx(oracle, rel=0.02)
    chain = Synthetic(**settings | {"observed": 0.1}, snr_db=60, sampling="staggered")
    assert chain.compute_costly_facts(np.random.default_rng(0)) == {}


def test_it_is_computed_once_for_each_problem_and_only_on_request(tmp_path, monkeypatch, drawn):
    calls, keys = [], [*TINY, "grid.snr_db=[10]", "methods=[rmc_how,hq_asd]"]
    monkeypatch.setattr(
        Synthetic, "compute_costly_facts", lambda *_: calls.append(1) or {"limit_rmse": 0.05}
    )
    assert run(tmp_path, *keys) == 0 and not calls
    assert run(tmp_path, *keys, "problem.limit=true") == 0
    assert run(tmp_path, *keys, "problem.limit=true", "figure.relative_to=limit") == 0
    assert len(calls) == 2 and numbers(tmp_path)["limit_rmse"].eq(0.05).all()
    assert "Bayes limit" in drawn["rmse_vs_snr"].axes[1].get_ylabel()


def test_balanced_sampling_gives_every_line_its_share():
    is_seen = Balanced(0.13).draw((50, 31), np.random.default_rng(0))
    assert is_seen.sum() == round(0.13 * 50 * 31)
    assert np.ptp(is_seen.sum(axis=0)) == np.ptp(is_seen.sum(axis=1)) == 1
