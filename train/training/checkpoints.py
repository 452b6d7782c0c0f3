"""All that training needs to go on exactly where it stopped, as plain tensors."""

import json
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import safetensors.numpy
import torch
from safetensors import SafetensorError
from stable_baselines3 import PPO, SAC, TD3

from policies.learned.runs import networks_of, tensors_of
from storage_env.files.atomic import write_atomically
from train.training.folders import CHECKPOINT, EARLIER_CHECKPOINT
from train.training.learners import Learner

FORMAT_VERSION = 1
REPLAYED = ("observations", "next_observations", "actions", "rewards", "dones")
Progress = list[dict[str, float]]
Tensors = dict[str, np.ndarray]


def save_checkpoint(folder: Path, learners: Sequence[Learner], progress: Progress) -> None:
    """The one before is kept, in case this one is ever damaged."""
    tensors = {
        "format_version": np.array([FORMAT_VERSION]),
        "progress": np.frombuffer(json.dumps(progress).encode(), np.uint8),
    }
    for index, learner in enumerate(learners):
        state = _state(learner.model)
        if learner.earlier:
            state |= {f"earlier/{n}": value for n, value in tensors_of(learner.earlier).items()}
        tensors |= {f"{index}/{name}": value for name, value in state.items()}
    if (folder / CHECKPOINT).exists():
        (folder / CHECKPOINT).replace(folder / EARLIER_CHECKPOINT)
    write_atomically(folder / CHECKPOINT, safetensors.numpy.save(tensors))


def load_checkpoint(folder: Path, learners: Sequence[Learner]) -> Progress:
    """Restore the newest whole checkpoint, and return the log up to it. Empty if there is none."""
    paths = [path for name in (CHECKPOINT, EARLIER_CHECKPOINT) if (path := folder / name).exists()]
    for path in paths:
        try:
            tensors = safetensors.numpy.load(path.read_bytes())
            if (version := tensors["format_version"].item()) > FORMAT_VERSION:
                break
            for index, learner in enumerate(learners):
                _restore(learner.model, _under(f"{index}/", tensors))
                if earlier := _under(f"{index}/earlier/", tensors):
                    width = learner.network().layers[0][0].shape[1]
                    learner.earlier = list(networks_of(earlier, width))
            return json.loads(tensors["progress"].tobytes())
        except (SafetensorError, LookupError, RuntimeError, TypeError, ValueError) as error:
            damage = f"{path} is damaged ({str(error).splitlines()[0]})."
            if path == paths[-1]:
                raise ValueError(f"{damage} The run's weights still load, if it has any.") from None
            warnings.warn(f"{damage} Going on from the one before.", stacklevel=2)
    else:
        return []
    raise ValueError(f"{path} has the newer format version {version}. Upgrade storage-env.")


def _state(model: PPO | SAC | TD3) -> Tensors:
    state = {"counts": np.array([model.num_timesteps, model._n_updates])}
    for part, values in model.get_parameters().items():
        if "param_groups" in values:
            moments = values["state"].items()
            values = {f"{at}/{name}": t for at, each in moments for name, t in each.items()}
        state |= {f"{part}/{name}": tensor.numpy() for name, tensor in values.items()}
    if isinstance(model, SAC) and model.log_ent_coef is not None:
        state["log_ent_coef"] = model.log_ent_coef.detach().numpy()
    if not isinstance(model, PPO) and (buffer := model.replay_buffer):
        state["replay/place"] = np.array([buffer.pos, buffer.full])
        state |= {f"replay/{name}": getattr(buffer, name) for name in REPLAYED}
    return state


def _restore(model: PPO | SAC | TD3, state: Tensors) -> None:
    model.num_timesteps, model._n_updates = state["counts"].tolist()
    parameters = model.get_parameters()
    for part, values in parameters.items():
        stored = {name: torch.tensor(array) for name, array in _under(f"{part}/", state).items()}
        if "param_groups" not in values:
            parameters[part] = stored
            continue
        values["state"] = {}
        for path, tensor in stored.items():
            at, name = path.split("/")
            values["state"].setdefault(int(at), {})[name] = tensor
    model.set_parameters(parameters)  # type: ignore[arg-type]
    if isinstance(model, SAC) and model.log_ent_coef is not None:
        model.log_ent_coef.data.copy_(torch.tensor(state["log_ent_coef"]))
    if not isinstance(model, PPO) and (buffer := model.replay_buffer):
        buffer.pos, buffer.full = int(state["replay/place"][0]), bool(state["replay/place"][1])
        for name in REPLAYED:
            getattr(buffer, name)[:] = state[f"replay/{name}"]


def _under(prefix: str, tensors: Tensors) -> Tensors:
    return {k.removeprefix(prefix): value for k, value in tensors.items() if k.startswith(prefix)}
