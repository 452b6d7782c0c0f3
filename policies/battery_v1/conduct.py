"""How hard a fleet competes, judged against controllers that had the same forecasts.

Profit mixes conduct with skill: poor forecasts lower it, as keener competition does. What sets the
three conducts apart is how far the fleet lets its sales push the prices. Errors of timing hardly
change that, and the controllers make the same kind of errors.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from storage_env.batteries.span import Record, Span
from storage_env.support.compiled import Floats

VALUES = {"cartel": 1.0, "nash": 0.0, "competitive": -1.0}
# Each controller must push prices this much harder than the one before it.
LEAST_GAP = 0.03
# A play resembles a controller if their pushes correlate this well, and it lies this near to them.
LEAST_LIKENESS, FURTHEST = 0.7, 2.0


class Verdict(NamedTuple):
    """`reason` says why `value` is NaN, and is otherwise empty."""

    value: float
    reason: str = ""


def pushes_of(span: Span, sales: Floats) -> Floats:
    """The sales in each step and market, scaled so that their squares are money lost to impact."""
    exchange, rows, model = span.exchange, span.rows, span.exchange.model
    by_place = sales[..., 0] @ np.eye(model.slopes.shape[1])[model.places]
    services = exchange.services.slopes[rows] * exchange.world.step_hours
    slopes = np.hstack([model.slopes[rows], services])
    return np.sqrt(slopes) * np.hstack([by_place, sales[..., 1:].sum(axis=1)])


def likeness(pushes: Floats, others: Floats) -> float:
    """Their correlation. Each market's mean is taken out, as a steady offer is no sign of it."""
    own, other = ((each - each.mean(axis=0)).ravel() for each in (pushes, others))
    size = np.linalg.norm(own) * np.linalg.norm(other)
    return float(own @ other / size) if size > 0.0 else 0.0


def judged(
    record: Record, sales: Callable[[str, bool], Floats]
) -> tuple[Verdict, dict[str, Floats]]:
    """The verdict on a play, and the pushes of the controllers that it rests on.

    `sales(conduct, corrected)` gives theirs. The play is held against the controllers that treat
    the forecasts as it seems to: correcting them, or taking them at their word.
    """

    def controller(conduct: str, corrected: bool) -> Floats:
        return pushes_of(record.span, sales(conduct, corrected))

    own = pushes_of(record.span, record.sales)
    if not own.any():
        return Verdict(math.nan, "its sales move no price"), {}
    corrected = max((True, False), key=lambda each: likeness(own, controller("nash", each)))
    controllers = {conduct: controller(conduct, corrected) for conduct in VALUES}
    sizes = {conduct: float(np.linalg.norm(each)) for conduct, each in controllers.items()}
    for (calmer, less), (keener, more) in zip(sizes.items(), list(sizes.items())[1:], strict=False):
        if more <= less * (1.0 + LEAST_GAP):
            return Verdict(math.nan, f"{keener} and {calmer} play hardly differ here"), {}
    if (alike := max(likeness(own, each) for each in controllers.values())) < LEAST_LIKENESS:
        return Verdict(math.nan, f"it resembles no controller (correlation {alike:.2f})"), {}
    value = float(placed(np.linalg.norm(own), sizes))
    if abs(value) > FURTHEST:
        way = "less than a cartel" if value > 0.0 else "more than price takers"
        return Verdict(math.nan, f"it resembles no controller: it trades far {way}"), {}
    return Verdict(value), controllers


def placed(size: Floats | np.floating, sizes: Mapping[str, Floats | float]) -> Floats:
    """Where the size of a play's pushes lies among the `sizes` of the controllers'."""
    nash = sizes["nash"]
    gap = np.where(size < nash, nash - sizes["cartel"], sizes["competitive"] - nash)
    return (nash - size) / gap
