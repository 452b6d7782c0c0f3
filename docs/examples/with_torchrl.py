"""Multi-agent PPO in TorchRL: the sellers share one actor and one centralised critic."""

import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.envs import PettingZooWrapper, check_env_specs
from torchrl.modules import MultiAgentMLP, ProbabilisticActor, TanhNormal
from torchrl.objectives import ClipPPOLoss

import storage_env

torch.manual_seed(0)
game = PettingZooWrapper(storage_env.parallel_env(n_sellers=6, rounds=8), seed=0)
check_env_specs(game)
# TorchRL groups seller_0, seller_1, ... under "seller".
OBSERVATION, VALUE = ("seller", "observation"), ("seller", "value")
SPREAD = [("seller", "loc"), ("seller", "scale")]


def network(outputs, centralized):
    inputs = game.observation_spec[OBSERVATION].shape[-1]
    return MultiAgentMLP(inputs, outputs, n_agents=6, centralized=centralized, share_params=True)


layers = torch.nn.Sequential(network(2, centralized=False), NormalParamExtractor())
actor = ProbabilisticActor(
    TensorDictModule(layers, [OBSERVATION], SPREAD),
    in_keys=SPREAD,
    out_keys=[game.action_key],
    distribution_class=TanhNormal,
    return_log_prob=True,
)
critic = TensorDictModule(network(1, centralized=True), [OBSERVATION], [VALUE])
ppo = ClipPPOLoss(actor, critic)
ppo.set_keys(
    action=game.action_key,
    reward=game.reward_key,
    value=VALUE,
    done=("seller", "done"),
    terminated=("seller", "terminated"),
)
optimiser = torch.optim.Adam(ppo.parameters(), lr=1e-3)

for iteration in range(3):
    with torch.no_grad():
        batch = game.rollout(128, actor, break_when_any_done=False)
    utility = batch["next", "seller", "reward"].mean().item()
    batch["next", "seller", "reward"] /= 100
    losses = ppo(batch)
    loss = losses["loss_objective"] + losses["loss_critic"]
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    print(f"iteration {iteration}: utility {utility:.1f}, loss {loss.item():.3f}")
