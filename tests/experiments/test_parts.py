"""Each noise model and sampling pattern against its definition, and one's own parts."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from running import TINY, numbers, reused, run, start
from scipy import stats

import rmc
from experiments.problems import noise, sampling
from experiments.problems.synthetic import Synthetic

SIGMA, SHAPE = 0.5, (300, 200)
SIGNAL = rmc.Observations.from_dense(np.random.default_rng(0).uniform(-2, 3, SHAPE))


def rng():
    return np.random.default_rng(1)


def corrupt(model):
    noisy = model.corrupt(SIGNAL, SIGMA, rng())
    return noisy if isinstance(noisy, noise.Noisy) else noise.Noisy(noisy)


def follows(sample, cdf):
    return stats.kstest(sample, cdf).pvalue > 1e-3


def mixture_cdf(x):
    return 0.8 * stats.norm.cdf(x) + 0.2 * stats.norm.cdf(x / 7)


@pytest.mark.parametrize(
    ("model", "cdf"),
    [
        (noise.Gaussian(), stats.norm.cdf),
        (noise.Mixture(0.2, 7), mixture_cdf),
        (noise.Laplace(), lambda x: 0.5 + np.sign(x) * (1 - np.exp(-(2**0.5) * abs(x))) / 2),
        (noise.StudentT(2), lambda x: 0.5 + x / (2 * np.sqrt(2 + x * x))),
        (noise.StudentT(5), stats.t(5).cdf),
        (noise.AlphaStable(2), stats.norm.cdf),
        (noise.AlphaStable(1), lambda x: 0.5 + np.arctan(2**0.5 * x) / np.pi),
    ],
)
def test_additive_noise_has_its_distribution(model, cdf):
    assert follows((corrupt(model).values - SIGNAL.values) / SIGMA, cdf)


def test_stable_noise_has_its_characteristic_function():
    errors, t = corrupt(noise.AlphaStable(1.4)).values - SIGNAL.values, np.array([0.5, 2, 5])
    measured = np.exp(1j * np.outer(t, errors)).mean(axis=1)
    np.testing.assert_allclose(measured, np.exp(-((SIGMA * t / 2**0.5) ** 1.4)), atol=0.01)


@pytest.mark.parametrize(
    "model", [noise.SaltAndPepper(0.2), noise.SparseUniform(0.2, 2), noise.WrongColumns(0.2)]
)
def test_outliers_replace_a_share_and_leave_gaussian_noise(model):
    noisy = corrupt(model)
    junk, low, high = noisy.values[noisy.wrong], SIGNAL.values.min(), SIGNAL.values.max()
    assert noisy.wrong.mean() == pytest.approx(0.2, abs=0.005)
    assert follows((noisy.values - SIGNAL.values)[~noisy.wrong] / SIGMA, stats.norm.cdf)
    assert abs(np.corrcoef(junk, SIGNAL.values[noisy.wrong])[0, 1]) < 0.03
    if isinstance(model, noise.SaltAndPepper):
        assert set(junk) == {low, high} and np.mean(junk == low) == pytest.approx(0.5, abs=0.02)
    elif isinstance(model, noise.SparseUniform):
        assert follows(junk, stats.uniform(-2 * high, 4 * high).cdf)
    else:
        assert (noisy.wrong.reshape(SHAPE) == noisy.lost_columns).all()
        assert follows(junk / np.sqrt(np.mean(SIGNAL.values**2)), stats.norm.cdf)


def signal_and_noise(**settings):
    instance = Synthetic(m=600, n=400, oracle=False, outlier_fraction=0, **settings).draw(rng())
    signal = instance.remove_noise().values
    return signal, instance.observations.values - signal


@pytest.mark.parametrize("name", ["gaussian", "laplace", "student_t", "salt_pepper"])
def test_the_snr_counts_the_variance(name):
    signal, errors = signal_and_noise(noise_model=name, degrees_of_freedom=6, snr_db=13)
    assert 10 * np.log10(np.sum(signal**2) / np.sum(errors**2)) == pytest.approx(13, abs=0.15)


@pytest.mark.parametrize("name", ["student_t", "alpha_stable"])
def test_without_a_variance_the_snr_is_the_gaussians_of_the_same_median(name):
    signal, errors = signal_and_noise(noise_model=name, degrees_of_freedom=1.5, snr_db=13)
    power = (np.median(abs(errors)) / 0.67449) ** 2
    assert 10 * np.log10(np.mean(signal**2) / power) == pytest.approx(13, abs=0.15)


@pytest.mark.parametrize(
    "settings", [{"noise_model": "none"}, {"snr_db": np.inf}, {"snr_db": None, "noise": 0}]
)
def test_no_noise_at_all(settings):
    problem = Synthetic(m=30, n=20, observed=1, **settings)
    problem.check()
    instance = problem.draw(rng())
    assert np.linalg.matrix_rank(instance.observations.to_dense()) == 5
    assert "oracle_rmse" not in instance.facts


def test_wrong_columns_are_left_out_of_the_score():
    instance = Synthetic(noise_model="wrong_columns", observed=1, snr_db=np.inf).draw(rng())
    data = instance.observations
    fit = rmc.Completion(data, data.to_dense(), np.eye(200), True, 0)
    assert np.linalg.matrix_rank(fit.U) == 25 and instance.score(fit)["rmse"] < 1e-12


@pytest.mark.parametrize(
    ("settings", "is_bound"),
    [
        ({"noise_model": "gaussian"}, True),
        ({"noise_model": "salt_pepper", "sampling": "power_law"}, True),
        ({"noise_model": "laplace"}, False),
        ({"noise_model": "alpha_stable"}, False),
        ({"noise_model": "gaussian", "snr_db": -10}, False),  # shrinkage beats it there
    ],
)
def test_the_oracle_stands_only_where_it_is_a_bound(settings, is_bound):
    instance = Synthetic(**settings).draw(rng())
    assert ("oracle_rmse" in instance.facts) == is_bound
    if is_bound:
        fit = rmc.Auto().solve(instance.observations, None, rng())
        assert 0.99 < instance.score(fit)["rmse"] / instance.facts["oracle_rmse"] < 1.1


def test_uniform_sampling_is_independent_everywhere():
    mask = np.isin(np.arange(60_000), sampling.Uniform(0.3).draw(SHAPE, rng())).reshape(SHAPE)
    assert mask.mean() == pytest.approx(0.3, abs=0.005)
    assert mask.mean(axis=1).var() == pytest.approx(0.3 * 0.7 / 200, rel=0.2)
    assert (mask[1:] & mask[:-1]).mean() == pytest.approx(0.09, abs=0.004)


def test_power_law_sampling_falls_as_its_power():
    generator = rng()
    shares = np.mean(
        [sampling.PowerLaw(0.2, 0.7).draw((30, 20), generator) for _ in range(1500)], 0
    )
    product = np.outer(np.arange(1, 31), np.arange(1, 21))
    free = shares < 0.9
    slope = np.polyfit(np.log(product[free]), np.log(shares[free]), 1)[0]
    assert shares.mean() == pytest.approx(0.2, abs=0.002) and shares[0, 0] == 1
    assert slope == pytest.approx(-0.7, abs=0.01)
    assert sampling.PowerLaw(1.0).draw((5, 4), generator).all()


def test_blocks_are_whole_squares():
    tiles = sampling.Blocks(0.3, 20).draw(SHAPE, rng()).reshape(15, 20, 10, 20).mean(axis=(1, 3))
    assert set(tiles.ravel()) == {0, 1} and tiles.sum() == 45


def test_staggered_columns_are_one_sliding_stretch():
    mask = sampling.Staggered(0.3).draw(SHAPE, rng())
    first, last = mask.argmax(axis=0), 299 - mask[::-1].argmax(axis=0)
    assert (mask.sum(axis=0) == last - first + 1).all() and mask.sum(axis=0).max() == 90
    assert (np.diff(first) >= 0).all() and (first[0], last[-1]) == (0, 299)


STAGGERED = {"m": 100, "n": 400, "rank": 4, "observed": 0.25, "snr_db": None, "noise": 0.005}
STAGGERED |= {"outlier_fraction": 0.03, "outlier_size": 300.0}


@pytest.mark.parametrize(
    ("problem", "expected"),
    [  # the first oracle of three experiments, as the third release published them
        (Synthetic(snr_db=0.0), 0.2731907349471709),
        (Synthetic(staggered=True, **STAGGERED), 0.005671857091660212),
        (Synthetic(sampling="staggered", **STAGGERED), 0.005671857091660212),
        (Synthetic(snr_db=None, noise=0.03, condition=100.0), 0.013743976576651561),
    ],
)
def test_the_published_problems_are_drawn_as_they_were(problem, expected):
    facts = problem.draw(problem.generators(0, 0)[0]).facts
    assert facts["oracle_rmse"] == pytest.approx(expected, rel=1e-9)


def test_names_are_swept(tmp_path):
    grids = ["+grid.noise_model=[mixture,laplace]", "+grid.sampling=[uniform,power_law]"]
    assert run(tmp_path, *TINY, "grid.snr_db=[10]", *grids, "methods=[rmc_how,hq_asd]") == 0
    trials = numbers(tmp_path)
    assert trials.groupby(["noise_model", "sampling"]).size().tolist() == [4] * 4
    assert trials["oracle_rmse"].isna().equals(trials["noise_model"] == "laplace")
    assert trials["exponent"].isna().equals(trials["sampling"] == "uniform")


def test_ones_own_problem_runs_on_workers_and_is_never_stale(tmp_path):
    own = shutil.copytree(ROOT / "examples/own_problem", tmp_path / "own")
    parts = ["problem.truth=smooth", "problem.sampling=bursts", "problem.noise_model=speckle"]
    arguments = [*TINY, f"problem.folder={own}", *parts, "grid.snr_db=[20]", "methods=[rmc_how]"]
    arguments += ["+grid.own.length=[1,3]"]
    process = start(tmp_path / "out", *arguments, "n_jobs=2")
    assert process.communicate()[0] and process.returncode == 0
    before = numbers(tmp_path / "out")
    assert before["own.length"].tolist() == [1, 1, 3, 3] and "oracle_rmse" not in before
    assert before["relative_error"].between(0.01, 0.1).all()
    assert str(tmp_path) not in (tmp_path / "out/config.yaml").read_text()

    module = own / "smooth_field.py"
    module.write_text(module.read_text().replace("1 + relative *", "1 + 0.01 * relative *"))
    start(tmp_path / "out", *arguments, "n_jobs=1").communicate()
    after = pd.read_csv(tmp_path / "out/trials.csv")
    assert reused(tmp_path / "out") == 0 and (after["rmse"] != before["rmse"]).all()


@pytest.mark.parametrize(
    ("role", "method", "message"),
    [
        ("truth", "draw(self, shape, rank, rng): return np.ones((3, 3))", "must give a matrix"),
        ("sampling", "draw(self, shape, rng): return np.ones(shape)", "must give booleans"),
        ("noise_model", "corrupt(self, signal, sigma, rng): return [np.nan]", "a finite value"),
        ("noise_model", "spoil(self): pass", "no method corrupt"),
    ],
)
def test_a_faulty_part_is_named(tmp_path, capsys, role, method, message):
    name = "part_" + message.replace(" ", "_")
    (tmp_path / f"{name}.py").write_text(f"import numpy as np\nclass Part:\n    def {method}\n")
    (tmp_path / "mine.yaml").write_text(f"_target_: {name}.Part\n")
    assert run(tmp_path, f"problem.folder={tmp_path}", f"problem.{role}=mine") == 2
    error = capsys.readouterr().err
    assert f"{role} mine" in error and message in error


def test_a_setting_in_an_own_parts_file_is_recorded_and_not_swept_in_vain(tmp_path, capsys):
    (tmp_path / "own").mkdir()
    target = "_target_: experiments.problems.noise.Mixture"
    (tmp_path / "own/heavy.yaml").write_text(f"{target}\noutlier_fraction: 0.4\n")
    arguments = [*TINY, f"problem.folder={tmp_path}/own", "problem.noise_model=heavy"]
    arguments += ["grid.snr_db=[20]", "methods=[rmc_how]"]
    assert run(tmp_path / "out", *arguments) == 0
    assert set(numbers(tmp_path / "out")["outlier_fraction"]) == {0.4}
    assert run(tmp_path / "out", *arguments, "+grid.outlier_fraction=[0,0.2]") == 2
    assert "own.outlier_fraction" in capsys.readouterr().err


@pytest.mark.parametrize(("share", "size"), [(0.1, 10), (0.5, 1.5), (0.9, 0.1)])
def test_the_mixtures_power_is_its_variance(share, size):
    def density(x):
        return (1 - share) * stats.norm.pdf(x) + share * stats.norm.pdf(x, scale=size)

    x = np.linspace(-100, 100, 400_001)
    variance = np.trapezoid(x**2 * density(x), x)
    assert noise.Mixture(share, size).power == pytest.approx(variance)
