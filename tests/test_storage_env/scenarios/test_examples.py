"""The example scenarios, on the published files that each of them credits."""

from pathlib import Path

import numpy as np
import pytest

from policies import evaluate_battery
from storage_env import load_scenario
from tests.batteries import of_units

EXAMPLES = Path(__file__).parents[3] / "docs/scenarios"


def play_all(name, downloads):
    scenario = load_scenario(EXAMPLES / f"{name}.toml", downloads)
    played = evaluate_battery("threshold", scenario, split="all", hours="all")
    steps = {key: values[0] for key, values in played.steps.items()}
    assert len(steps["stored"]) == len(scenario.prices)
    assert ((steps["stored"] >= 0) & (steps["stored"] <= of_units(scenario, "capacity"))).all()
    idle = evaluate_battery("idle", scenario, split="all", hours="all")
    assert (played.rewards > idle.rewards).all()
    return scenario, steps


def test_five_homes_for_a_year(downloads):
    scenario, steps = play_all("homes", downloads)
    home = scenario.units[0]
    assert steps["stored"].shape == (8760, 5)
    assert (home.load.sum(), home.solar.sum()) == pytest.approx((10_583.353, 7_212.497), abs=5e-4)
    assert scenario.retail_price.mean() == pytest.approx(0.2731, abs=5e-5)
    assert home.solar[1:-23].reshape(-1, 24).mean(axis=0).argmax() in (11, 12)


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("fleet_smard", (8784, 78.5120, -135.45, 936.28)),
        ("fleet_aemo", (8928, 77.4103, -999.96, 13_918.52)),
    ],
)
def test_the_fleet_is_paid_to_charge_at_negative_prices(downloads, name, known):
    scenario, steps = play_all(name, downloads)
    prices = scenario.prices
    assert (len(prices), prices.mean(), prices.min(), prices.max()) == pytest.approx(
        known, abs=5e-5
    )
    assert np.count_nonzero((steps["traded"] < -0.1) & (steps["cash"] > 0)) > 100


def test_the_whole_fleet(downloads, tmp_path):
    text = (EXAMPLES / "fleet_smard.toml").read_text(encoding="utf-8")
    lines = [line for line in text.splitlines() if not line.startswith(("where", "largest"))]
    lines = [line for line in lines if "_power" not in line]
    (tmp_path / "all.toml").write_text(
        "\n".join(lines).replace("[fleet]", '[fleet]\nmissing="drop"')
    )
    capacities = of_units(load_scenario(tmp_path / "all.toml", downloads), "capacity")
    assert (len(capacities), capacities.sum()) == pytest.approx((169, 1819.2))
