"""The training loop. Learners take turns, each against the others as they stood before any did."""

import math
import random
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from policies.learned.network import Learned
from policies.learned.runs import WEIGHTS, Run, write_results
from policies.loading import load
from storage_env.envs.players import Baseline, Lineup, Policy
from storage_env.support.limits import require_at_most
from train.reports.terminal import progress_bar
from train.training.checkpoints import load_checkpoint, save_checkpoint
from train.training.fitter import Fitter
from train.training.folders import TENSORBOARD
from train.training.learner_env import LearnerEnv
from train.training.learners import Learner
from train.training.settings import Settings
from train.training.task import Task

# A run is measured and saved between so many times, as far as the task's `steps_between_saves`
# allows, and besides whenever this many seconds have passed.
FEWEST_SAVES, MOST_SAVES, SECONDS_UNSAVED = 6, 25, 120.0
MAX_LEARNERS = 256


class Trainer:
    """Making one checks the whole of `config`, and writes nothing."""

    def __init__(self, config: Settings, task: Task) -> None:
        self._config, self._task = config, task
        self._game = game = task.game()
        if config.seat >= len(game.agents):
            raise ValueError(f"seat is {config.seat}. Give one from 0 to {len(game.agents) - 1}.")
        self._seats = np.array([config.seat]) if config.mode == "single" else game.seats
        teams = self._seats[:, None] if config.mode == "independent" else self._seats[None]
        require_at_most(len(teams), MAX_LEARNERS, "The number of learners", "Use mode 'shared'.")
        rollout = min(config.rollout, config.steps / len(teams))
        self._opponents = (
            load(config.opponents) if config.opponents else Baseline(game.default_baseline)
        )
        # A fitter lays out its own games.
        kind, rollout = (Fitter, 1.0) if config.algorithm == "fitted" else (Learner, rollout)
        self.learners = [kind(LearnerEnv(task, team, rollout), at) for at, team in enumerate(teams)]
        game.reset(np.random.default_rng(0))
        Lineup(self._lineup(), game.seats).decide(game, game.seats)  # Can the opponents play?

    def run(self, run: Run, shown: bool) -> None:
        """Train from the run's checkpoint, or from the start, to its end."""
        log = load_checkpoint(run.folder, self.learners)
        if log:
            write_results(run, self._policy().networks, log)
        elif (run.folder / WEIGHTS).exists() and run.finished:
            return
        turn_steps = sum(learner.turn_steps for learner in self.learners)
        total = math.ceil(self._config.steps / turn_steps) * turn_steps
        done, spent = (int(log[-1]["steps"]), log[-1]["seconds"]) if log else (0, 0)
        if done >= total:
            return
        saves = min(max(total // self._task.steps_between_saves, FEWEST_SAVES), MOST_SAVES)
        saved_at = time.monotonic()
        board = SummaryWriter(str(run.folder / TENSORBOARD), purge_step=done + 1)
        with board, progress_bar(shown=shown) as bar:
            line = bar.add_task("training", total=total, completed=done)
            turn = self.learners[0].turns_taken
            while done < total:
                turn, before, others = turn + 1, done, Lineup(self._lineup(), self._game.seats)
                for learner in self.learners:
                    learner.take_turn(turn, before / total, others)
                    done += learner.turn_steps
                bar.update(line, completed=done)
                due = done * saves // total > before * saves // total
                if not due and time.monotonic() - saved_at < SECONDS_UNSAVED:
                    continue
                scores = self._task.measure(self._lineup(), self._seats)
                spent, saved_at = spent + time.monotonic() - saved_at, time.monotonic()
                log.append({"steps": done, "seconds": round(spent, 2), **scores})
                save_checkpoint(run.folder, self.learners, log)
                write_results(run, self._policy().networks, log)
                for name, value in scores.items():
                    board.add_scalar(name, value, done)
                board.flush()
                status = (f"{n} {scores[n]:.4g}" for n in ("utility", "regret") if n in scores)
                bar.update(line, description=", ".join(status))

    def _policy(self) -> Learned:
        networks = tuple(learner.network() for learner in self.learners)
        return Learned(self._game.name, self._task.encoding, networks)

    def _lineup(self) -> list[Policy]:
        policy, learning = self._policy(), set(self._seats.tolist())
        return [policy if seat in learning else self._opponents for seat in self._game.seats]


@contextmanager
def own_globals(threads: int) -> Iterator[None]:
    """Stable-Baselines3 draws from the global generators. The caller gets them back unchanged."""
    before = random.getstate(), np.random.get_state(), torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])
        torch.set_num_threads(before[2])
