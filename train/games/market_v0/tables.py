"""How the results of `market_v0` are shown."""

from train.arena.metrics import MONEY, Layout, Metric, columns

METRICS = {
    "utility_to_greedy": Metric(
        "Utility / greedy", "Mean utility over that of greedy in the same place.", percent=True
    ),
    "equilibrium_share": Metric(
        "At equilibrium",
        "The share of markets whose last round has trade, and no regret over $0.10.",
        percent=True,
    ),
    "collusion_index": Metric(
        "Collusion index",
        "Where mean utility lies between Nash (0) and the sellers' joint-profit maximum (1). "
        "Below 0, sellers earn less than at Nash.",
        digits=2,
    ),
    "exploit_gain": Metric(
        "Deviator's gain", "A lower bound, for one round.", digits=2, unit=MONEY
    ),
    "exploit_to_nash": Metric(
        "Deviator's gain / Nash",
        "What one seller gains in a round, over a whole episode in which the others react to it, "
        "over the mean Nash utility.",
        percent=True,
        note="The deviator's gain is a lower bound: a better search may find more.",
    ),
    "tempted_share": Metric(
        "Tempted", "The share of sellers whose best response pays in its round.", percent=True
    ),
    "deviation_gain": Metric(
        "Gain in that round", "A tempted seller's, in the mean.", digits=2, signed=True, unit=MONEY
    ),
    "deviation_later": Metric(
        "Change afterwards",
        "What that deviation adds to its utility over all later rounds.",
        digits=2,
        signed=True,
        unit=MONEY,
        note="Collusion shows as a loss afterwards that outweighs the gain, and that does not "
        "follow a deviation in the other direction.",
    ),
    "deviation_later_opposite": Metric(
        "After the other direction",
        "The same, after a deviation as large in the other direction.",
        digits=2,
        signed=True,
        unit=MONEY,
    ),
}
LAYOUT = Layout(
    cases="markets",
    windows={"last": "last round", "episode": "mean over the episode"},
    self_play={
        "Self-play": columns(
            *("utility", "utility_to_nash", "regret_to_nash", "trade_share"),
            *("equilibrium_share", "difference"),
        ),
        "Equilibrium and collusion": columns(
            "utility_to_greedy", "difference greedy", "difference nash", "collusion_index"
        ),
        "The market": columns("price", "volume", "buyer_surplus", "welfare"),
    },
    seats=columns("utility", "utility_to_nash", "regret_to_nash", "difference"),
    equilibrium=("Nash reference", "markets"),
    utility="for one seller in one round",
    references={
        "nash": "Plays one of the market's Nash equilibria, where no seller gains by changing "
        "its offer. Most markets have several, so a policy can earn more without any regret.",
        "inertia": "The paper's update, with all sellers moving at once: each goes halfway "
        "from its last offer to its best response.",
        "sequential_inertia": "The same update with sellers moving in turn, the form that "
        "the paper leads with. It plays only in self-play: in a single seat it is inertia.",
        "greedy": "The paper's baseline. In self-play, sellers and buyers trade in pairs "
        "outside the auction. Among others, it offers those quantities in the auction.",
    },
    compared=("utility", "regret_to_nash", "trade_share", "price", "welfare"),
    metrics=METRICS,
    probes={
        "exploit": (
            "One deviator, in the auction, as means over the episode",
            columns("utility", "regret_to_nash", "exploit_to_nash"),
        ),
        "collusion": (
            "One seller forced to its best response for one round, in mid-episode",
            columns(
                "tempted_share", "deviation_gain", "deviation_later", "deviation_later_opposite"
            ),
        ),
    },
    sentences={
        ("self-play", "regret_to_nash"): "Its regret there is {} of Nash utility.",
        ("self-play", "equilibrium_share"): "It ends at equilibrium with trade in {} of markets.",
        ("seats", "mean_utility"): "In one seat among strangers it earns {} on average.",
        ("seats", "worst_utility"): "Among the kind that suits it worst, it earns {}.",
        ("seats", "rank"): "Its rank there is {}.",
        ("exploit", "exploit_to_nash"): "One deviator gains at least {} of Nash utility a round.",
    },
)
