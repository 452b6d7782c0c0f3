"""The first episode of an evaluation as a table, with a row for each unit in each step."""

import numpy as np
import pandas as pd

from policies import BatteryEvaluation
from policies.battery_v1.scoring import BatteryV1Evaluation
from storage_env.battery_v0.steps import INFO_NAMES
from storage_env.support.compiled import Floats
from train.reports.spreadsheets import inert

ROLES = np.array(["buyer", "idle", "seller"])
Simulated = BatteryEvaluation | BatteryV1Evaluation


def span_of(played: Simulated) -> range:
    """The scenario's steps that the episode covers."""
    first = int(played.starts[0])
    return range(first, first + played.steps["reward"].shape[1])


def charges_of(played: Simulated) -> Floats:
    """What each unit holds at first and after each step, [steps + 1, units]."""
    return np.vstack([played.initial_charges[0], played.steps["stored"][0]])


def valuations_of(steps: dict[str, Floats]) -> Floats:
    """The part of battery_v0's reward that is no money: the change in charge, as it is valued."""
    return steps["reward"] - steps["cash"] + steps["wear"]


def steps_table(played: Simulated) -> pd.DataFrame:
    """Quantities are energy within the step. A price that nobody paid is left blank."""
    scenario, span = played.scenario, span_of(played)
    clock, units, rows = scenario.clock, scenario.units, slice(span.start, span.stop)
    steps = {name: values[0] for name, values in played.steps.items()}
    times = np.array([clock.time_of(step).isoformat() for step in span], object)
    columns = {
        "step": np.arange(len(span))[:, None],
        "time": times[:, None],
        "unit": np.arange(len(units)),
        "name": np.array([inert(name) for name in scenario.unit_names], object),
        "role": ROLES.astype(object)[np.sign(steps.get("offer", steps["traded"])).astype(int) + 1],
        "reference_price": scenario.prices[rows, None],
        "load": np.stack([unit.load[rows] for unit in units], axis=1) * clock.hours,
        "solar": np.stack([unit.solar[rows] for unit in units], axis=1) * clock.hours,
        "stored_before": charges_of(played)[:-1],
    }
    if isinstance(played, BatteryV1Evaluation):
        columns |= steps
    else:
        columns["limit_price"] = np.where(steps["offer"] != 0.0, steps["limit_price"], np.nan)
        columns |= {name: steps[name] for name in (*INFO_NAMES, "reward")}
        columns["price"] = np.where(steps["volume"] > 0.0, steps["price"], np.nan)
        columns["valuation"] = valuations_of(steps)
    shape = steps["reward"].shape
    return pd.DataFrame({name: np.broadcast_to(c, shape).ravel() for name, c in columns.items()})
