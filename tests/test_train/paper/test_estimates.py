import numpy as np
import pytest

from train.paper.claims import all_positive, judged, matches
from train.paper.estimates import Estimate, lead, mean, percent


def test_a_mean_by_hand():
    half = 1.959964 * np.sqrt(5 / 3) / 2
    assert mean(np.array([1.0, 2, 3, 4])) == pytest.approx((2.5, 2.5 - half, 2.5 + half))


def test_a_difference_has_its_sign_as_a_word():
    assert Estimate(-9.51, -12, 0).worded("more", "fewer") == "9.51 [0.00, 12.00] fewer"
    assert Estimate(20, -1, 41).worded("more", "less", " %") == "20.0 [-1.0, 41.0] % more"


@pytest.mark.parametrize(
    ("harsh", "kind"),
    [("does not hold", "unclear"), ("unclear", "holds"), ("does not hold", "within the interval")],
)
def test_a_verdict_is_the_kinder_finding(harsh, kind):
    for counted, ignored in ((harsh, kind), (kind, harsh)):
        row = judged({"claim": "", "finding": counted}, {"claim": "", "finding": ignored})
        assert (row["verdict"], row["finding"], row["finding_ignoring"]) == (kind, counted, ignored)


def test_wilsons_interval_by_hand():
    assert percent(np.arange(10) < 5) == pytest.approx((50, 23.66, 76.34), abs=0.01)
    assert percent(np.zeros(10, bool)) == pytest.approx((0, 0, 27.75), abs=0.01)


def test_a_leads_interval_covers_the_truth_as_often_as_it_says():
    rng = np.random.default_rng(0)
    baselines = rng.exponential(50, (2000, 500))
    leads = [lead(1.4 * row + rng.normal(0, 30, 500), row) for row in baselines]
    assert np.mean([one.low <= 40 <= one.high for one in leads]) == pytest.approx(0.95, abs=0.015)


def test_too_few_markets_give_no_number():
    assert str(mean(np.empty(0))) == str(percent(np.empty(0, bool))) == "-"
    assert str(lead(np.ones(3), np.zeros(3))) == "-"
    assert np.isnan(mean(np.ones(1)).low)


def test_verdicts_follow_the_intervals():
    up, flat, down = Estimate(2, 1, 3), Estimate(0.5, -1, 2), Estimate(-2, -3, -1)
    verdicts = [all_positive(steps) for steps in ([up, up], [up, flat], [up, flat, down])]
    assert verdicts == ["holds", "unclear", "does not hold"]
    assert (matches(2.9, up), matches(3.1, up)) == ("within the interval", "does not hold")
    assert matches(1.0, mean(np.ones(1))) == "unclear"
