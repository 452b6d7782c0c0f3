"""The estimated impact finds a known slope, and its interval holds it as often as it says."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from storage_env import estimate_impact, read_series
from storage_env.scenarios.clock import clock_of
from storage_env.scenarios.impact import impact_on

SLOPE = 0.003


def persistent(rng, hours, memory):
    """Noise of unit spread whose correlation falls to 1/e in `memory` hours."""
    kept = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=hours + 2000))[2000:]


def hours_of(days):
    return pd.date_range("2024-01-01", periods=24 * days, freq="h", tz="Europe/Berlin")


def market(days=366, seed=0):
    """Fuel is dear in winter and in the evening, when load is high too."""
    rng, times = np.random.default_rng(seed), hours_of(days)
    season = np.cos(np.pi * times.month.to_numpy() / 6) + np.sin(np.pi * times.hour.to_numpy() / 12)
    load = 30_000 + 10_000 * season + 8_000 * persistent(rng, len(times), 48)
    prices = 40 * season + SLOPE * load + 5 * persistent(rng, len(times), 24)
    return pd.Series(prices, times), pd.Series(load, times)


def test_a_known_slope_is_found_where_a_plain_regression_is_misled():
    prices, load = market()
    found = estimate_impact(prices, load)
    assert np.polyfit(load, prices, 1)[0] > 1.5 * SLOPE
    assert 0.93 * SLOPE < found.interval[0] < SLOPE < found.interval[1] < 1.07 * SLOPE
    assert found.days == 366


def test_it_is_least_squares_with_a_constant_for_each_month_and_local_hour():
    prices, load = (series["2024-03-20":"2024-04-12"] for series in market())
    cells = pd.get_dummies(100 * prices.index.month + prices.index.hour)
    expected = np.linalg.lstsq(np.column_stack([load, cells]).astype(float), prices, rcond=None)[0]
    assert estimate_impact(prices, load).impact == pytest.approx(expected[0])


@pytest.mark.parametrize("days", [14, 60, 366])
@pytest.mark.parametrize("memory", [1, 72])
def test_the_interval_holds_the_slope_though_errors_persist(days, memory):
    rng, held = np.random.default_rng(0), 0
    clock = clock_of(pd.Series(0.0, hours_of(days)), None, None)
    for _ in range(300):
        load, noise = (persistent(rng, clock.steps, memory) for _ in range(2))
        low, high = impact_on(clock, SLOPE * load + noise, load).interval
        held += low < SLOPE < high
    assert 0.9 <= held / 300 <= 0.99


def quarters(series):
    times = pd.date_range(series.index[0], periods=4 * len(series), freq="15min")
    return pd.Series(np.repeat(series.to_numpy(), 4), times)


def test_steps_zones_and_spare_time_change_nothing():
    prices, load = market(100)
    expected = estimate_impact(prices[1:-5], load[1:-5])
    for found in (
        estimate_impact(prices, quarters(load)[1:-18].tz_convert("Asia/Tokyo")),
        estimate_impact(quarters(prices)[3:-20], load.tz_convert("UTC")),
        estimate_impact(prices[1:-5], quarters(load) / 4, load_is="energy"),
    ):
        assert (found.impact, *found.interval) == pytest.approx(
            (expected.impact, *expected.interval)
        )


def test_nothing_outside_the_span_is_read():
    prices, load = market(60)
    clock, expected = clock_of(prices, None, None), estimate_impact(prices[48:900], load[48:900])
    prices.iloc[:48] = load.iloc[900:] = np.nan
    assert impact_on(clock, prices.to_numpy(), load.to_numpy(), (48, 900)) == expected


def test_a_label_that_says_energy_or_another_size_is_warned_of():
    prices, load = market(20)
    prices.name, tagged = "Price [€/MWh]", load.copy()
    tagged.attrs["unit"] = "MWh"
    for labelled in (load.rename("Load [MWh]"), load.rename("load_mwh"), tagged):
        with pytest.warns(UserWarning, match="says energy.*load_is='energy'"):
            estimate_impact(prices, labelled)
        estimate_impact(prices, labelled, load_is="power")
    for name in ("Energy demand (MW)", "MWh/h"):
        estimate_impact(prices, load.rename(name))
    with pytest.warns(UserWarning, match="one size of unit"):
        estimate_impact(prices, load.rename("GW"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda load: load.to_numpy(), "no timestamps"),
        (lambda load: load.tz_convert(None), "Only one .* has a time zone"),
        (lambda load: load[:240], "10 days.*at least 14"),
        (lambda load: load.shift(1000, freq="h"), "for the same days"),
        (lambda load: load[::24], "every 1440 minutes"),
        (lambda load: load.drop(load.index[5]), "rising evenly"),
        (lambda load: load.mask(load == load.iloc[7]), r"residual_load\[7\] is NaN"),
        (lambda load: 0 * load + 0.1 * load.index.hour, "hardly differs"),
    ],
)
def test_data_that_cannot_show_an_impact_is_refused(change, message):
    prices, load = market(20)
    with pytest.raises(ValueError, match=message):
        estimate_impact(prices, change(load))


def test_germany_in_2024(downloads):
    zone = {"timezone": "Europe/Berlin"}
    prices = read_series(downloads / "smard_de_2024.csv", "Deutschland/Luxemburg", **zone)
    load = read_series(downloads / "smard_load_de_2024.csv", "Residuallast", **zone)
    for part, expected in ((prices, 0.00275), (prices[:"2024-08-31"], 0.00221)):
        found = estimate_impact(part, load, load_is="energy")
        assert found.impact == pytest.approx(expected, abs=5e-6)
    with pytest.warns(UserWarning, match="says energy"):
        assert estimate_impact(prices, load).impact == pytest.approx(4 * 0.00275, abs=2e-5)
