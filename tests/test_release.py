"""What the releases promised: their names, and what users stored with them."""

import pickle
import re
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from running import TINY, run
from sklearn.base import clone
from surface import surface

import rmc
from rmc.reference import PlainRMC

RELEASE = DATA / "release-1"
EXPECTED = dict(np.load(RELEASE / "expected.npz"))


def load(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


@pytest.fixture(params=["as stored", "stored again"])
def opened(request):
    return load if request.param == "as stored" else lambda n: pickle.loads(pickle.dumps(load(n)))


def test_every_name_argument_flag_and_key_is_still_there():
    promised = [
        line
        for path in DATA.glob("release-*/surface.txt")
        for line in path.read_text().splitlines()
    ]
    classes = [
        line for line in promised if re.fullmatch(r"(baselines|rmc.reference)\S*\.[A-Z]\w+", line)
    ]
    present = set(surface(classes))
    assert len(classes) == 24 and not set(promised) - present
    # Nor may something that was there demand a new argument.
    demanded = {line for line in present - set(promised) if line.endswith("required)")}
    assert [line for line in demanded if line.partition("(")[0] in promised] == []


def test_a_stored_completion(opened):
    fit, diagonal = opened("completion"), np.arange(12)
    np.testing.assert_allclose(fit.cleaned(), EXPECTED["cleaned"], rtol=1e-12)
    np.testing.assert_allclose(fit.std(diagonal, diagonal), EXPECTED["std"], rtol=1e-12)
    low, high = fit.interval()  # what came later works too
    assert (low < fit.to_dense()).all() and (fit.to_dense() < high).all()
    assert (
        np.isfinite(fit.draws(1)[0]).all() and fit.summary()["flagged"].sum() == fit.outliers.sum()
    )


def test_a_stored_imputer(opened):
    filled = opened("imputer").transform(pd.DataFrame(EXPECTED["X"], columns=EXPECTED["columns"]))
    np.testing.assert_allclose(filled, EXPECTED["transformed"], rtol=1e-9)
    assert (
        clone(opened("imputer")).get_params()
        == rmc.RobustImputer(replace_outliers=True, random_state=0).get_params()
    )


@pytest.fixture(params=["as stored", "stored again"])
def second(request):
    def opened(name):
        own = pickle.loads((DATA / f"release-2/{name}.pickle").read_bytes())
        return own if request.param == "as stored" else pickle.loads(pickle.dumps(own))

    return opened, dict(np.load(DATA / "release-2/expected.npz"))


def test_a_completion_of_the_second_release_gives_the_same_tables(second):
    opened, expected = second
    fit = opened("completion")
    tables = [fit.cleaned(), *fit.interval(), fit.outlier_probability]
    for name, table in zip(["cleaned", "low", "high", "probability"], tables, strict=True):
        np.testing.assert_allclose(table.iloc[:, :5], expected[name], rtol=1e-12)
    assert tables[0].iloc[:, 5].tolist() == expected["shift"].tolist()
    assert fit.draws(1)[0].notna().all().all() and (fit.summary()["fill_error"][:5] > 0).all()


def test_an_imputer_of_the_second_release_fills_as_well(second):
    opened, expected = second
    imputer, X = opened("imputer"), expected["X"]
    filled = imputer.transform(pd.DataFrame(X, columns=imputer.feature_names_in_))
    now, then = (
        np.linalg.norm((own - expected["truth"]) / expected["truth"].std(axis=0))
        for own in (filled, expected["transformed"])
    )
    assert now < 1.01 * then and ((filled == X) == (expected["transformed"] == X)).all()


@pytest.fixture(params=["as stored", "stored again"])
def third(request):
    def opened(name):
        stored = pickle.loads((DATA / f"release-3/{name}.pickle").read_bytes())
        return stored if request.param == "as stored" else pickle.loads(pickle.dumps(stored))

    log = pd.read_csv(DATA / "release-3/log.csv", parse_dates=["time"])
    return opened, log, dict(np.load(DATA / "release-3/expected.npz"))


def test_a_completion_of_the_third_release_gives_the_same_tables(third):
    opened, _, expected = third
    fit = opened("completion")
    tables = [fit.cleaned(), *fit.interval(), fit.outlier_probability]
    for name, table in zip(["cleaned", "low", "high", "probability"], tables, strict=True):
        np.testing.assert_allclose(table.iloc[:, 1:6], expected[name], rtol=1e-12)
    suspects = fit.suspects()
    assert len(suspects) == expected["suspects"] and suspects["fault"][0] == "stuck"
    drawn = fit.draws(1, 0)[0][~fit.outliers.any(axis=1)]
    np.testing.assert_allclose(drawn["total"], drawn["a"] + drawn["b"], atol=1e-3)


def test_models_of_the_third_release_fill_new_rows_as_well(third):
    opened, log, expected = third
    fit, imputer = opened("completion"), opened("imputer")
    applied = fit.apply(log[312:])
    assert applied.findings == fit.findings
    tables = {
        "applied": applied.filled().iloc[:, 1:6].to_numpy(),
        "transformed": imputer.transform(log.iloc[:, 1:6]),
    }
    for name, table in tables.items():
        truth, gaps = expected["truth"][-len(table) :], log.iloc[-len(table) :, 1:6].isna()
        now, then = (np.linalg.norm((one - truth)[gaps]) for one in (table, expected[name]))
        assert now < 1.01 * then, name


def test_the_first_releases_classes_are_where_they_were():
    assert import_module("rmc.auto").Auto is import_module("rmc.auto.solver").Auto is rmc.Auto
    assert import_module("rmc.auto.model").Posterior is import_module("rmc.lowrank.model").Posterior


def test_other_stored_objects(opened):
    stored = opened("others")
    for fit, cleaned in stored["fits"].values():
        np.testing.assert_allclose(fit.cleaned(), cleaned, rtol=1e-12)
    assert list(stored["fits"]["frame"][0].filled()) == list(range(10, 18))
    assert stored["fits"]["sparse"][0].outliers.format == "csr"
    solvers = [rmc.Auto(lags=(1, 2)), rmc.RMC(rmc.losses.HOP(0.3)), PlainRMC(xi=3.0)]
    assert stored["solvers"] == solvers and stored["imputer"].rank == 2


def test_new_pickles_name_only_the_front_door_and_have_a_version():
    frame = pd.DataFrame(EXPECTED["X"])
    for fitted in (
        rmc.complete(frame),
        rmc.complete(frame).observations,
        rmc.complete(frame, 2, "how"),
        rmc.RobustImputer().fit(frame),
    ):
        text = pickle.dumps(fitted, 0).decode("latin-1")
        assert set(re.findall(r"\bcrmc[\w.]*", text)) == {"crmc"}
        with pytest.raises(ValueError, match="format 99; upgrade"):
            fitted.__setstate__(fitted.__getstate__() | {"format": 99})


def test_a_method_file_may_name_a_class_by_its_old_path(tmp_path):
    (tmp_path / "old.yaml").write_text("_target_: rmc.reference.PlainRMC\n")
    assert run(tmp_path / "out", *TINY, f"method_dir={tmp_path}", "methods=[old]") == 0


def test_moved_modules_can_be_imported_by_their_old_paths():
    for module in (DATA / "released-modules.txt").read_text().split():
        assert find_spec(module), module
    assert import_module("rmc.sasd").RMC is rmc.RMC
    assert import_module("rmc.inputs").observe(np.eye(2))[0].shape == (2, 2)


OPEN_AND_PRINT = """
import pickle, sys, numpy as np
stored = pickle.loads(open(sys.argv[1], "rb").read())
if hasattr(stored, "transform"):
    table = stored.transform(np.full((2, stored.n_features_in_), np.nan))
    print(np.isfinite(np.asarray(table, float)).all())
else:
    print(stored.predict(0, 1))
"""


@pytest.mark.parametrize(
    "name",
    [*(f"release-{k}/completion" for k in (1, 2, 3, 4)), "release-4/imputer", "release-4/safe"],
)
def test_a_pickle_opens_in_a_process_that_has_imported_nothing(name):
    path = DATA / f"{name}.pickle"
    done = subprocess.run([sys.executable, "-c", OPEN_AND_PRINT, path], capture_output=True)
    expected = "imputer" in name or pickle.loads(path.read_bytes()).predict(0, 1)
    assert done.stdout.decode().strip() == str(expected), done.stderr


def test_a_completion_of_the_fourth_release_gives_the_same_tables():
    fit = pickle.loads((DATA / "release-4/completion.pickle").read_bytes())
    expected = np.load(DATA / "release-4/expected.npz")
    tables = [fit.cleaned(), *fit.interval(), fit.outlier_probability]
    for name, table in zip(["cleaned", "low", "high", "probability"], tables, strict=True):
        np.testing.assert_allclose(table.iloc[:, 1:6], expected[name], rtol=1e-12)


def plane(names):
    truth = np.outer(np.linspace(1.1, 9.7, 40), np.linspace(1, 3, len(names)))
    gaps = np.arange(truth.size).reshape(truth.shape) % 13 == 5
    return truth, pd.DataFrame(np.where(gaps, np.nan, truth), columns=names)


@pytest.mark.parametrize(
    "names",
    [
        pd.MultiIndex.from_product([["low", "high"], range(5)]),
        pd.MultiIndex.from_product([["x"], pd.date_range("2025", periods=9), ["y"]]),
        pd.interval_range(0, 9),
        ["flow", "Id", "area code", "key"],
    ],
)
def test_the_columns_of_the_first_release_may_have_any_names(names):
    truth, frame = plane(names)
    filled = rmc.complete(frame, random_state=0).filled()
    assert filled.columns.equals(frame.columns)
    np.testing.assert_allclose(filled, truth, rtol=1e-3)


def test_the_imputer_fills_every_numeric_gap_and_replaces_no_identifier():
    truth, frame = plane(list("abc"))
    frame = frame.assign(NO=truth[:, 0].round(), year=np.arange(1980, 2020), id=np.arange(40))
    frame.loc[20, "id"] = 9000
    imputer = rmc.RobustImputer(replace_outliers=True, random_state=0).fit(frame)
    holed = frame.assign(**{name: frame[name].mask(frame.index == 9) for name in ("NO", "year")})
    filled = imputer.transform(holed)
    np.testing.assert_allclose(filled.loc[9, ["NO", "year"]], frame.loc[9, ["NO", "year"]], atol=1)
    assert filled["id"].equals(frame["id"]) and filled.notna().all().all()
    assert rmc.complete(holed, random_state=0).filled()["NO"].notna().all()
