"""The test for collusion: force one seller to deviate for a round, and watch what follows.

Sellers collude if a deviation that pays in its own round is punished afterwards. But a policy that
is merely thrown by any surprise looks the same. So the seller also deviates in the other
direction, which a cartel has no reason to punish.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from policies.market_v0.rematch import Rematch
from policies.scoring.played import MAX_RECORDED, Markets, Steps, size_of
from storage_env import Game, Market
from storage_env.envs.players import Players
from storage_env.support import checks
from storage_env.support.compiled import Floats
from storage_env.support.limits import require_at_most
from storage_env.theory.response import precision

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_MARKETS = 200
ROUNDS_BEFORE, MOST_MARKED = 3, 64
PATHS = {"none": "No deviation", "best": "Best response", "opposite": "The other direction"}
PANELS = {
    "offer": "Deviator's offer",
    "rivals_offer": "Rivals' mean offer",
    "price": "Price",
    "profit": "Deviator's profit",
    "rivals_profit": "Rivals' mean profit",
}
# How many standard errors of a mean over markets count as a clear difference.
CLEAR = 1.96


@dataclass(frozen=True, eq=False, repr=False)
class DeviationTest:
    """Each seller in turn deviates in the round `at`, and then plays the policy again.

    Attributes:
        paths: For "none", "best" (its best response) and "opposite" (as far the other way, within
            its capacity): the deviator's "offer" and "profit", the means "rivals_offer" and
            "rivals_profit", and the "price", NaN without trade. Each is [markets, sellers, rounds].
        tempted: Whether the best response gains more than the solver's tolerance in its own round,
            [markets, sellers]. Only these sellers have anything to be deterred from.
    """

    paths: dict[str, Steps]
    tempted: np.ndarray
    at: int
    markets: list[Market]
    words: ClassVar = ("sellers", "Rounds", "Means")

    def effects(self) -> dict[str, Floats]:
        """What deviating adds to a seller's profit, [markets, sellers]; zero unless it is tempted.

        "gain" is in the round of its best response, and "later" is the sum over the rounds after.
        "later_opposite" is that sum after the deviation in the other direction.
        """
        usual, best, opposite = (self.paths[name]["profit"] for name in PATHS)
        after = slice(self.at + 1, None)
        return {
            "gain": self.tempted * (best - usual)[:, :, self.at],
            "later": self.tempted * (best - usual)[:, :, after].sum(axis=2),
            "later_opposite": self.tempted * (opposite - usual)[:, :, after].sum(axis=2),
        }

    @property
    def verdict(self) -> str:
        """By the mean effects, and their 95% intervals over the markets:

        - "equilibrium": nobody is tempted.
        - "not deterred": the gain clearly outweighs what follows.
        - "punished": what follows clearly outweighs the gain, and takes more than twice what
          follows the other direction. This is collusion.
        - "punished both ways": the other direction costs at least half as much. That is a trigger
          on any change, or a policy that is slow to settle again.
        - "unclear": there are too few markets to tell.
        """
        if not self.tempted.any():
            return "equilibrium"
        gain, later, opposite = (values.sum(axis=1) for values in self.effects().values())
        if _clearly_positive(gain + later):
            return "not deterred"
        if not _clearly_positive(-gain - later):
            return "unclear"
        return "punished" if _clearly_positive(opposite - later / 2) else "punished both ways"

    def summary(self) -> dict[str, float]:
        """The share of sellers that are tempted, and their mean `effects`."""
        count = max(int(self.tempted.sum()), 1)
        means = {name: float(values.sum() / count) for name, values in self.effects().items()}
        return {"tempted": float(self.tempted.mean()), **means}

    def plot(self) -> "Figure":
        """The three paths, as means over the tempted sellers; with none, over all."""
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        from storage_env.rendering.style import COLOURS, MARKERS, house_style

        colours = {"none": "#666666", "best": COLOURS[1], "opposite": COLOURS[0]}
        chosen = self.tempted if self.tempted.any() else np.ones(self.tempted.shape, bool)
        first = max(self.at - ROUNDS_BEFORE, 0)
        size = 2.5 if self.paths["none"]["price"].shape[2] <= MOST_MARKED else 0.0
        with house_style():
            figure = Figure(figsize=(7.5, 4.2))
            *panels, spare = figure.subplots(2, 3).ravel()
            for axes, (column, label) in zip(panels, PANELS.items(), strict=True):
                for marker, name in zip(MARKERS, self.paths, strict=False):
                    drawn = self._drawn(name, column)[chosen][:, first:]
                    means = np.ma.masked_invalid(drawn).mean(axis=0)
                    rounds = np.arange(len(means)) + first - self.at
                    axes.plot(
                        rounds, means, color=colours[name], marker=marker, markersize=size, lw=1
                    )
                axes.set(xlabel=f"{self.words[1]} since the deviation", ylabel=label)
                axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
            spare.axis("off")
            spare.legend(
                panels[0].lines, PATHS.values(), loc="center", title=f"Verdict: {self.verdict}"
            )
            tempted = f"{self.tempted.sum():,} of {self.tempted.size:,} {self.words[0]}"
            over = "those" if self.tempted.any() else "all"
            figure.suptitle(f"{tempted} gain by deviating. {self.words[2]} over {over}.")
        return figure

    def _drawn(self, path: str, column: str) -> Floats:
        return self.paths[path][column]

    def __repr__(self) -> str:
        means = ", ".join(f"{name}={value:.4g}" for name, value in self.summary().items())
        return f"DeviationTest({self.verdict!r}, {means})"


def deviate_for_a_round(
    kind: type[Game], policy: Players, markets: Markets, seed: int, at: int | None, **options: Any
) -> DeviationTest:
    """`deviation_test` for `market_v0`."""
    match = Rematch(policy, DEFAULT_MARKETS if markets is None else markets, seed, options)
    game, kept = match.game, len(PATHS) * len(PANELS)
    what = "Markets × rounds × sellers"
    require_at_most(size_of(game), MAX_RECORDED // kept, what, "Use fewer.")
    if game.length < 2:
        raise ValueError("One round leaves none for a punishment. Give more rounds.")
    at = (game.length - 1) // 2 if at is None else at
    at = checks.whole_number("at", at, least=0, limit=game.length - 2)
    usual = list(match.rounds())
    by_seat = {"none": [_path(usual, seat) for seat in game.seats]}
    for name, way in (("best", 1.0), ("opposite", -1.0)):
        by_seat[name] = [_path(_forced(match, seat, at, way), seat) for seat in game.seats]
    paths = {
        name: {column: np.stack([path[column] for path in found], axis=1) for column in PANELS}
        for name, found in by_seat.items()
    }
    gains = paths["best"]["profit"][:, :, at] - paths["none"]["profit"][:, :, at]
    return DeviationTest(paths, gains > precision(game.books)[1][:, None], at, game.markets)


def _forced(match: Rematch, seat: int, at: int, way: float) -> list[tuple[Floats, Floats]]:
    def override(now: int, offers: Floats) -> None:
        if now == at:
            own, reply = np.clip(offers, 0.0, match.capacities)[:, seat], match.reply(offers, seat)
            offers[:, seat] = reply if way > 0.0 else own - (reply - own)

    return list(match.rounds(override))


def _path(rounds: list[tuple[Floats, Floats]], seat: int) -> Steps:
    profits = np.stack([rewards for rewards, _ in rounds], axis=-1)
    offers, _, prices, volumes = np.stack([infos for _, infos in rounds], axis=-1)
    rivals = max(profits.shape[1] - 1, 1)
    return {
        "offer": offers[:, seat],
        "rivals_offer": (offers.sum(axis=1) - offers[:, seat]) / rivals,
        "price": np.where(volumes[:, seat] > 0.0, prices[:, seat], np.nan),
        "profit": profits[:, seat],
        "rivals_profit": (profits.sum(axis=1) - profits[:, seat]) / rivals,
    }


def _clearly_positive(values: Floats) -> bool:
    """A single market is no sample: it is the whole question."""
    error = values.std() / np.sqrt(max(len(values) - 1, 1))
    return bool(values.mean() > CLEAR * error)
