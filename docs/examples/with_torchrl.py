"""Multi-agent PPO in TorchRL: the sellers share one actor and one critic."""

import argparse

import torch
from tensordict.nn import InteractionType, NormalParamExtractor, TensorDictModule
from torchrl.envs import PettingZooWrapper, check_env_specs
from torchrl.modules import MultiAgentMLP, ProbabilisticActor, TanhNormal
from torchrl.objectives import ClipPPOLoss

import policies
from storage_env import market_v0

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=80_000)
iterations = max(parser.parse_args().steps // (6 * 256), 1)
torch.set_num_threads(1)
torch.manual_seed(0)

game = PettingZooWrapper(market_v0.parallel_env(n_sellers=6, rounds=8), seed=0)
check_env_specs(game)
# TorchRL groups seller_0, seller_1, ... under "seller".
OBSERVATION, VALUE = ("seller", "observation"), ("seller", "value")
SPREAD = [("seller", "loc"), ("seller", "scale")]
FIELDS = game.observation_spec[OBSERVATION].shape[-1]


def network(outputs):
    return MultiAgentMLP(FIELDS, outputs, n_agents=6, centralized=False, share_params=True)


narrow = NormalParamExtractor("biased_softplus_0.2")  # Large offers lose thousands.
layers = torch.nn.Sequential(network(2), narrow)
actor = ProbabilisticActor(
    TensorDictModule(layers, [OBSERVATION], SPREAD),
    in_keys=SPREAD,
    out_keys=[game.action_key],
    distribution_class=TanhNormal,
    default_interaction_type=InteractionType.RANDOM,  # Or else `rollout` would not explore.
    return_log_prob=True,
)
critic = TensorDictModule(network(1), [OBSERVATION], [VALUE])
ppo = ClipPPOLoss(actor, critic, entropy_bonus=False)
ppo.set_keys(
    action=game.action_key,
    reward=game.reward_key,
    value=VALUE,
    done=("seller", "done"),
    terminated=("seller", "terminated"),
)
ppo.make_value_estimator(gamma=0.0)  # An offer binds a seller for one round only.
optimiser = torch.optim.Adam(ppo.parameters(), lr=1e-3)
schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, iterations)


class Learned:
    @torch.no_grad()
    def predict(self, observations):
        means, _ = layers(torch.from_numpy(observations).reshape(-1, 6, FIELDS))
        return means.tanh().reshape(-1, 1).numpy()


print("before: ", policies.evaluate(Learned(), 1000, rounds=8))
for _ in range(iterations):
    with torch.no_grad():
        batch = game.rollout(256, actor, break_when_any_done=False)
        batch["next", "seller", "reward"] /= 100
        ppo.value_estimator(batch)
        advantage = batch["advantage"]
        batch["advantage"] = (advantage - advantage.mean()) / advantage.std()
    for _ in range(4):
        for rows in torch.randperm(256).chunk(4):
            losses = ppo(batch[rows])
            optimiser.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimiser.step()
    schedule.step()
print("learned:", policies.evaluate(Learned(), 1000, rounds=8))
