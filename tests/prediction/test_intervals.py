import numpy as np
import pytest

from underdx.errors import FitError, InputError
from underdx.prediction.intervals import corrected, interval, proportion_interval
from underdx.prediction.resamples import Resamples


@pytest.mark.parametrize("resamples", [2, 10, 38, 39, 100])
def test_any_number_of_resamples_covers_95_percent_of_normal_estimates(resamples):
    rng, studies = np.random.default_rng(resamples), 5000
    estimate = rng.normal(size=studies)
    lower, upper = interval(estimate, estimate + rng.normal(size=(resamples, studies)))
    error = np.sqrt(0.95 * 0.05 / studies)
    assert np.mean((lower < 0) & (upper > 0)) == pytest.approx(0.95, abs=3.5 * error)


def test_ends_that_cannot_be_known_are_blank():
    draws = np.tile(np.arange(1.0, 80)[:, None], 3)
    draws[:5, 1], draws[:9, 2] = -np.inf, np.nan
    found = interval(np.full(3, 40.0), draws)
    np.testing.assert_allclose(found, [[2, np.nan, np.nan], [78, 78, np.nan]])
    assert np.isnan(interval(np.ones(1), np.ones((1, 1)))).all()
    assert np.isnan(proportion_interval(np.zeros(1), np.zeros((50, 1)))).all()


def test_optimism_is_subtracted():
    optimism = np.linspace(-0.01, 0.05, 39)[:, None]
    found = corrected(np.array([0.8]), 0.7 + optimism, np.full((39, 1), 0.7))
    np.testing.assert_allclose(np.ravel(found), [0.78, 0.75, 0.81])


def test_overlapping_blocks_give_exactly_the_resamples_wanted(tmp_path):
    key, paths = ("a", "b=\u00e9"), [tmp_path / "1.json", tmp_path / "2.json"]
    values = {n: {key: np.array([[n / 3, np.nan], [-np.inf, 0]])} for n in range(1, 6)}
    Resamples({n: values[n] for n in (3, 4, 5)}, {2: "why", 6: "other"}).save(paths[0])
    Resamples({n: values[n] for n in (1, 3)}, {2: "why"}).save(paths[1])
    found = Resamples.load(paths, 4)
    np.testing.assert_array_equal(
        found.draws(key, values[1][key]), [values[n][key] for n in (1, 3, 4)]
    )
    found.check(max_failed_share=0.25)
    with pytest.raises(FitError, match=r"1 of 4 bootstrap resamples failed.*why"):
        found.check(max_failed_share=0.2)
    with pytest.raises(InputError, match="resample 7"):
        Resamples.load(paths, 7)
