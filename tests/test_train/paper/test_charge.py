import numpy as np
import pandas as pd
import pytest

from train.paper import charge
from train.paper.study import Study


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_figure_10_draws_its_table_and_the_table_balances(seed):
    table = charge.charge(Study(2, seed))
    rows = pd.DataFrame(table.rows)
    stored, traded, own = (
        rows[name].to_numpy().reshape(7, 7) for name in ("stored", "traded", "own_surplus")
    )
    reserve, capacity = (rows[name].to_numpy()[::7, None] for name in ("reserve", "capacity"))
    expected = np.clip(stored[:, :-1] + own[:, 1:] - traded[:, 1:], reserve, capacity)
    np.testing.assert_allclose(stored[:, 1:], expected)
    np.testing.assert_allclose(traded[:, 1:].sum(axis=0), 0, atol=1e-9)
    lines = {line.get_label(): line.get_ydata() for line in table.figure.axes[0].lines}
    assert (np.array([lines[f"Player {seat + 1}"] for seat in range(7)]) == stored).all()


def test_figure_11_shows_a_player_who_buys_and_sells_and_reaches_its_capacity():
    rows = pd.DataFrame(charge.charge_limits(Study(2, 0)).rows)
    assert rows["player"].nunique() == 1
    assert rows["traded"].min() < 0 < rows["traded"].max()
    assert rows["stored"].max() == pytest.approx(rows["capacity"][0])


def test_roles_switch_because_of_the_players_own_use():
    without, with_use = charge.roles(Study(20, 0)).rows
    name = "any_player_switches_percent"
    assert without[name][0] <= 10 and with_use[name][0] >= 60
    assert with_use["hours"] == 120
