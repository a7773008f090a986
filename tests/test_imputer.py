import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import damaged, relative
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import rmc

PROBLEM = damaged(400, 20, observed=0.8, size=60)
TRAIN, NEW = PROBLEM.X[:300], PROBLEM.X[300:]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("replace", [False, True])
def test_check_estimator(replace):
    results = check_estimator(rmc.RobustImputer(replace_outliers=replace), on_fail=None)
    assert len(results) > 30
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


def test_new_rows_are_fitted_robustly_and_one_by_one():
    imputer, gaps = rmc.RobustImputer(random_state=0).fit(TRAIN), np.isnan(NEW)
    filled = imputer.transform(NEW)
    assert imputer.rank_ == 3 and (filled[~gaps] == NEW[~gaps]).all()
    assert relative(filled[gaps], PROBLEM.truth[300:][gaps]) < 0.04
    np.testing.assert_allclose(imputer.transform(NEW[7:8]), filled[7:8])
    assert (pickle.loads(pickle.dumps(imputer)).transform(NEW) == filled).all()
    cleaned = imputer.set_params(replace_outliers=True).transform(NEW)
    assert relative(cleaned, PROBLEM.truth[300:]) < 0.06 < relative(filled, PROBLEM.truth[300:])
    typical = imputer.transform(np.full((1, 20), np.nan))[0]
    np.testing.assert_allclose(typical, PROBLEM.truth[:300].mean(axis=0), atol=0.05)


def test_names_output_bounds_and_an_empty_column():
    frame = pd.DataFrame(TRAIN, index=np.arange(300) + 5).add_prefix("s").astype("Float64")
    frame["s3"] = pd.NA
    imputer = rmc.RobustImputer(bounds=(-1, 1), random_state=0).set_output(transform="pandas")
    with pytest.warns(rmc.DataWarning, match="column 's3'"):
        filled = imputer.fit_transform(frame)
    assert filled.index.equals(frame.index) and filled.columns.equals(frame.columns)
    assert list(imputer.get_feature_names_out()) == list(frame)
    assert np.abs(filled.to_numpy()[frame.isna()]).max() == 1
    with pytest.raises(ValueError, match="feature names"):
        imputer.transform(frame.iloc[:, ::-1])


def test_grid_search_over_a_pipeline():
    pipeline = make_pipeline(rmc.RobustImputer(random_state=0), Ridge())
    search = GridSearchCV(pipeline, {"robustimputer__replace_outliers": [False, True]}, cv=2)
    search.fit(PROBLEM.X, PROBLEM.truth[:, 0])
    assert search.best_params_["robustimputer__replace_outliers"] and search.best_score_ > 0.98
