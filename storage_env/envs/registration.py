"""Versioned ids. An id's dynamics and observations never change: a change gets a new id."""

import gymnasium
import pettingzoo

# id: the module of its forms, then the parallel and the AEC form.
MULTI_AGENT = {
    "storage_env/Market-v0": ("storage_env.games.market.forms", "parallel_env", "env"),
    "storage_env/Battery-v0": ("storage_env.games.local.forms", "battery_env", "battery_aec_env"),
}
# id: the module of its forms, then the single and the vector form.
SINGLE_AGENT = {
    "storage_env/Seller-v0": ("storage_env.games.market.forms", "seller_env", "sellers_env"),
    "storage_env/BatteryUnit-v0": (
        "storage_env.games.local.forms",
        "battery_unit_env",
        "battery_units_env",
    ),
}


def register() -> None:
    for name, (module, single, vector) in SINGLE_AGENT.items():
        if name not in gymnasium.registry:
            gymnasium.register(
                name,
                entry_point=f"{module}:{single}",
                vector_entry_point=f"{module}:{vector}",
                order_enforce=False,  # The environments do this themselves.
            )
    if not hasattr(pettingzoo, "register"):  # Older releases have no registries.
        return
    for name, (module, parallel, aec) in MULTI_AGENT.items():
        if name not in pettingzoo.parallel_registry:
            pettingzoo.register("parallel", name, f"{module}:{parallel}")
            pettingzoo.register("aec", name, f"{module}:{aec}")
