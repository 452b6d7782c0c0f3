import numpy as np
import pytest
from scipy import signal, stats

from train.arena.bootstrap import Bootstrap


def scipy_interval(samples, statistic):
    found = stats.bootstrap(samples, statistic, paired=True, method="percentile", random_state=0)
    return tuple(found.confidence_interval)


def test_one_seed_agrees_with_scipy_on_means_differences_and_ratios():
    rng = np.random.default_rng(0)
    first = rng.exponential(100.0, 300)
    second = 0.9 * first + rng.normal(0.0, 5.0, 300)
    bootstrap = Bootstrap(300)
    a, b = bootstrap.mean(first[None], "a"), bootstrap.mean(second[None], "b")
    for ours, statistic in [
        (a, lambda x, y, axis: x.mean(axis)),
        (a - b, lambda x, y, axis: x.mean(axis) - y.mean(axis)),
        (a / b, lambda x, y, axis: x.mean(axis) / y.mean(axis)),
    ]:
        low, high = scipy_interval((first, second), statistic)
        assert ours.interval() == pytest.approx((low, high), abs=0.05 * (high - low))
        assert ours.value == pytest.approx(statistic(first, second, 0))


@pytest.mark.parametrize(
    ("seeds", "seed_spread", "most"),
    [(1, 0.0, 0.975), (3, 1.0, 0.975), (3, 0.1, 0.995), (8, 1.0, 0.975)],
)
def test_intervals_cover_the_true_mean(seeds, seed_spread, most):
    rng, covered = np.random.default_rng(1), []
    for repeat in range(12):
        bootstrap = Bootstrap(100, repeat)
        for trial in range(50):
            values = seed_spread * rng.normal(size=(seeds, 1)) + rng.exponential(size=100)
            low, high = bootstrap.mean(
                values + rng.normal(0, 0.3, values.shape), str(trial)
            ).interval()
            covered.append(low <= 1.0 <= high)
    assert 0.92 <= np.mean(covered) <= most


def test_when_only_seeds_differ_the_interval_is_students():
    rng = np.random.default_rng(2)
    seeds = rng.normal(size=4)
    markets = np.tile([-30.0, 30.0], 50)
    bootstrap = Bootstrap(100)
    lead = bootstrap.mean(seeds[:, None] + markets, "a") - bootstrap.mean(markets[None], "b")
    low, high = stats.ttest_1samp(seeds, 0.0).confidence_interval()
    assert lead.interval() == pytest.approx((low, high), abs=0.08 * (high - low))
    assert lead.per_seed == pytest.approx(seeds)


def test_two_policies_seeds_are_resampled_apart_and_one_policys_together():
    values = np.array([[0.0], [1.0], [2.0]]) + np.tile([-9.0, 9.0], 5)
    bootstrap = Bootstrap(10)
    own = bootstrap.mean(values, "a")
    assert (own - bootstrap.mean(values, "a")).interval() == (0.0, 0.0)
    low, high = (own - bootstrap.mean(values, "b")).interval()
    assert low < -2.0 and high > 2.0


def test_a_share_stays_between_zero_and_one():
    shares = np.array([[1.0] * 10, [1.0] * 5 + [0.0] * 5])
    assert Bootstrap(10).mean(shares, "a").interval() == (0.0, 1.0)


def test_what_cannot_be_known_is_undefined():
    assert np.isnan(Bootstrap(1).mean(np.ones((1, 1)), "a").interval()).all()
    bootstrap = Bootstrap(4)
    one = bootstrap.mean(np.ones((1, 4)), "a")
    assert np.isnan((one / bootstrap.mean(-np.ones((1, 4)), "b")).value)
    shaky = one / bootstrap.mean(np.array([[-1.0, -1.0, 1.0, 2.0]]), "b")
    assert shaky.value == 4.0 and np.isnan(shaky.interval()).all()


def test_blocks_keep_their_coverage_when_neighbouring_days_are_alike():
    rng = np.random.default_rng(3)
    days = signal.lfilter([1.0], [1.0, -0.5], rng.normal(size=(600, 142)))[:, 20:]

    def coverage(bootstrap):
        intervals = np.array([bootstrap.mean(row[None], "a").interval() for row in days])
        return np.mean((intervals[:, 0] <= 0.0) & (intervals[:, 1] >= 0.0))

    assert coverage(Bootstrap(122)) < 0.8
    assert 0.9 < coverage(Bootstrap(122, block=7)) < 0.975
