"""Published files against totals worked out without this package.

Data: OMIE (omie.es); Bundesnetzagentur, SMARD.de (CC BY 4.0); the Australian Energy Market
Operator; Nweye, Sankaranarayanan and Nagy, The CityLearn Challenge 2022 (doi:10.18738/T8/0YLJ6Q);
the U.S. Energy Information Administration, Form EIA-860; the ENTSO-E Transparency Platform;
the German transmission system operators, regelleistung.net; DOE/NREL/ALLIANCE, RTS-GMLC.
"""

import numpy as np
import pandas as pd
import pytest

from storage_env.files.markets import read_market
from storage_env.files.series import read_columns, read_series
from storage_env.files.table import read_table


def test_omie(downloads):
    market = read_market(downloads / "omie_curve_20090102_h1.txt", format="omie")
    assert (len(market.asks), len(market.bids)) == (1100, 141)
    assert market.capacities.sum() == pytest.approx(64_156.7)
    assert market.demands.sum() == pytest.approx(29_911.7)
    assert 4.994 in market.asks


def test_smard(downloads):
    path = downloads / "smard_de_2024.csv"
    prices = read_series(path, column="Deutschland/Luxemburg", timezone="Europe/Berlin")
    hours = pd.date_range("2023-12-31 23:00", periods=8784, freq="h")
    assert prices.index.tz_convert(None).equals(hours)
    assert prices.mean() == pytest.approx(78.5120, abs=5e-5)
    assert (prices.min(), prices.max(), (prices < 0).sum()) == (-135.45, 936.28, 457)
    with pytest.raises(ValueError, match="timezone="):
        read_series(path, column="Deutschland/Luxemburg")


def test_entsoe_classic_export_equals_smard(downloads):
    path = downloads / "entsoe_de_2024.csv"
    with pytest.raises(ValueError, match="at the edges: give missing='drop'"):
        read_series(path)
    prices = read_series(path, missing="drop")
    smard = read_series(
        downloads / "smard_de_2024.csv", "Deutschland/Lux", timezone="Europe/Berlin"
    )
    assert list(prices.items()) == list(smard[:6647].items())
    assert prices.mean() == pytest.approx(70.4951, abs=5e-5)


def test_entsoe_new_export(downloads):
    prices = read_series(downloads / "entsoe_fi_2025_10.csv")
    quarters = pd.date_range("2025-09-30 22:00", periods=2980, freq="15min")
    assert prices.index.tz_convert(None).equals(quarters)
    assert prices.mean() == pytest.approx(48.939, abs=5e-4)


@pytest.mark.parametrize(("column", "mean"), [(5, 77.0396), (6, 76.9896)])
def test_omie_prices(downloads, column, mean):
    prices = read_series(downloads / "omie_marginalpdbc_20250621.1", column)
    hours = pd.date_range("2025-06-20 22:00", periods=24, freq="h")
    assert prices.index.tz_convert(None).equals(hours)
    assert prices.mean() == pytest.approx(mean, abs=5e-5)


@pytest.mark.parametrize(("direction", "mean"), [("POS", 13.1403), ("NEG", 10.8445)])
def test_german_reserves(downloads, direction, mean):
    path = downloads / "afrr_de_2024.csv"
    prices = read_series(path, "GERMANY_AVERAGE", where={"PRODUCT": direction})
    hours = pd.date_range("2023-12-31 23:00", periods=8784, freq="h")
    assert prices.index.tz_convert(None).equals(hours)
    assert prices.mean() == pytest.approx(mean, abs=5e-5)


def test_smard_load(downloads):
    energy = read_columns(downloads / "smard_load_de_2024.csv", timezone="Europe/Berlin")
    assert energy.shape == (35_136, 3)
    assert (4 * energy.mean()).tolist()[:2] == pytest.approx([52_646.7, 29_779.9], abs=0.05)


@pytest.mark.parametrize(("name", "mean"), [("regional_Load", 4286.86), ("wind", 813.91)])
def test_rts_gmlc(downloads, name, mean):
    power = read_columns(downloads / "rts_gmlc" / f"DAY_AHEAD_{name}.csv")
    assert power.index.equals(pd.date_range("2020-01-01", periods=8784, freq="h"))
    assert power.sum(axis=1).mean() == pytest.approx(mean, abs=5e-3)


def test_aemo(downloads):
    prices = read_series(downloads / "aemo_PRICE_AND_DEMAND_202410_NSW1.csv", column="RRP")
    assert prices.index.equals(pd.date_range("2024-10-01", periods=8928, freq="5min"))
    assert prices.mean() == pytest.approx(77.4103, abs=5e-5)
    assert (prices.min(), prices.max()) == (-999.96, 13_918.52)


def test_citylearn(downloads):
    home = downloads / "citylearn_Building_1.csv"
    load = read_series(home, column="non_shiftable_load")
    assert load.index.equals(pd.RangeIndex(8760))
    assert load.sum() == pytest.approx(10_583.353, abs=5e-4)
    watts_per_kw = read_series(home, column="solar")
    assert 4 * watts_per_kw.sum() / 1000 == pytest.approx(7_212.497, abs=5e-4)
    tariff = read_series(downloads / "citylearn_pricing.csv", column="electricity_pricing")
    assert tariff.mean() == pytest.approx(0.2731, abs=5e-5)


def test_eia_860(downloads):
    path = downloads / "eia860_3_4_Energy_Storage_Y2019.xlsx"
    fleet = read_table(path, ["Plant Name"], sheet="Operable")
    energy = fleet.numbers("Energy Capacity", allow_missing=True)
    assert (len(fleet), np.isfinite(energy).sum()) == (172, 169)
    assert fleet.numbers("Nameplate Capacity").sum() == pytest.approx(1586.3)
    assert np.nansum(energy) == pytest.approx(1819.2)
