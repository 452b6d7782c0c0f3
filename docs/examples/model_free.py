"""Stock Stable-Baselines3 PPO or SAC learns a battery fleet's trades, with no trading formula."""

import argparse
import time
from importlib.resources import files

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

import policies
from storage_env import battery_v1

STEPS = {"ppo": 6_000_000, "sac": 2_000_000}


def new_model(algorithm, seed, **market):
    """One policy for every unit of many markets."""
    n_markets, gamma, rate = (128, 0.99, 3e-3) if algorithm == "ppo" else (64, 0.95, 4e-3)
    units = battery_v1.sb3_env(n_markets, observation="compact", reward="scaled", **market)
    shared = {
        "policy": "MlpPolicy",
        "env": VecNormalize(units, gamma=gamma),  # `evaluate` uses these statistics too.
        "gamma": gamma,
        "learning_rate": lambda left: rate * max(left, 0.0),  # The last rollout can overshoot.
        "seed": seed,
    }
    if algorithm == "ppo":
        # Explore narrowly: in a crowded market, the fleet's own noise can drown the prices.
        network = {"activation_fn": torch.nn.SiLU, "log_std_init": -1.0}
        return PPO(
            n_steps=24, batch_size=2048, n_epochs=3, gae_lambda=0.7, policy_kwargs=network, **shared
        )
    return SAC(
        gradient_steps=3,  # For each step of all markets together.
        batch_size=512,
        buffer_size=200_000,
        learning_starts=10_000,
        tau=0.2,
        ent_coef="auto_0.01",  # The default starts at 1, far above a step's reward.
        policy_kwargs={"net_arch": {"pi": [64, 64], "qf": [128, 128]}, "n_critics": 1},
        **shared,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithm", choices=STEPS)
    parser.add_argument("--scenario", default=str(files("storage_env") / "examples/germany.toml"))
    parser.add_argument("--data-folder", help="where the scenario's data files are")
    parser.add_argument("--owners", type=int, help="deal the units out to so many owners")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    torch.set_num_threads(1)  # More only slow so small a network down.

    market = {name: getattr(arguments, name) for name in ("scenario", "data_folder", "owners")}
    model = new_model(arguments.algorithm, arguments.seed, **market)
    model.env.reset()  # So that the untrained model has statistics.
    untrained = policies.evaluate(model, game="battery_v1", **market).owner_profits.sum()
    began = time.process_time()
    model.learn(arguments.steps or STEPS[arguments.algorithm])
    print(f"{model.num_timesteps:,} steps took {time.process_time() - began:.0f} s of CPU time.")

    played = policies.evaluate(model, game="battery_v1", **market)
    nash = played.equilibrium()
    profit = nash.owner_profits.sum()
    print(f"Share of Nash: {played.share_of_nash:.1%}, and untrained {untrained / profit:.1%}")
    print(f"Regret: {played.regrets.sum() / profit:.1%} of Nash's profit")
    print(f"Welfare: {played.welfare / nash.welfare:.1%} of Nash's")
    print(f"Conduct: {played.conduct:.2f} {played.conduct_reason}")
    print(f"Nash knows all prices. The model saw {played.forecasts}.")


if __name__ == "__main__":
    main()
