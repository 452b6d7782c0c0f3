"""Carry out a sweep's orders on Ray: the user's cluster, or a private one on loopback."""

import os
import site
import tempfile
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from storage_env.support.extras import needs_extra
from train.sweeps import process
from train.sweeps.local import runs_at_once

# Left to itself, Ray looks up a public address and asks for cloud metadata.
LOOPBACK = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
RETRIES, SECONDS_BETWEEN_LOOKS = 3, 5.0


def on_ray(
    orders: Sequence[str], workers: int | None, threads: list[int], folder: Path
) -> Generator[tuple[int, process.Ending]]:
    """Yield each order's index and ending, as they end. `threads` has a number for each."""
    waiting, losses = list(range(len(orders))), Counter[int]()
    running: dict[Any, tuple[int, float]] = {}  # Each task's order, and the CPUs that it asks for.
    most = max(threads, default=1)
    cores = min(workers or runs_at_once(most), len(orders)) * most
    with _connected(cores) as ray, _witness_in(folder) as witness:
        ray.cloudpickle.register_pickle_by_value(process)
        _require_shared(ray, witness, folder)
        task = ray.remote(max_retries=0)(process.carry_out)
        try:
            while waiting or running:
                # A task that asks for more than any node has would wait for ever.
                largest = max((node["Resources"]["CPU"] for node in _nodes(ray)), default=most)
                for stuck in [each for each, (_, cpus) in running.items() if cpus > largest]:
                    ray.cancel(stuck, force=True)
                    waiting.insert(0, running.pop(stuck)[0])
                while waiting and len(running) < (workers or len(orders)):
                    index = waiting.pop(0)
                    cpus = min(threads[index], largest)
                    started = task.options(num_cpus=cpus).remote(orders[index], witness)
                    running[started] = index, cpus
                for ended in ray.wait(list(running), timeout=SECONDS_BETWEEN_LOOKS)[0]:
                    index, _ = running.pop(ended)
                    ending, lost = _ending(ray, ended)
                    if lost and losses[index] < RETRIES:
                        losses[index] += 1
                        waiting.insert(0, index)
                    else:
                        yield index, ending
        finally:
            for unended in running:
                ray.cancel(unended, force=True)


def _ending(ray: Any, task: Any) -> tuple[process.Ending, bool]:
    """How a task ended, and whether it lost its process or its node, and so can resume."""
    try:
        status, output = ray.get(task)
    except ray.exceptions.RayTaskError as error:
        return (1, str(error)), False
    except ray.exceptions.RayError as error:
        return (1, f"It lost its worker {RETRIES + 1} times. {error}"), True
    return (status, output), status < 0


def _nodes(ray: Any) -> list[dict[str, Any]]:
    """Those that can train."""
    return [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]


@contextmanager
def _witness_in(folder: Path) -> Iterator[str]:
    """A new file there. A node that sees it has this very folder, not just one of its name."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.NamedTemporaryFile(dir=folder.absolute(), prefix=".sweep-") as file:
            yield file.name
    finally:
        with suppress(OSError):  # They hold runs.
            for path in missing:
                path.rmdir()


def _require_shared(ray: Any, witness: str, folder: Path) -> None:
    on_node = ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy
    look, nodes = ray.remote(num_cpus=0, max_retries=0)(process.sees), _nodes(ray)
    answers = [
        look.options(scheduling_strategy=on_node(node["NodeID"], soft=False)).remote(witness)
        for node in nodes
    ]
    blind = []
    for node, answer in zip(nodes, answers, strict=True):
        with suppress(ray.exceptions.RayError):  # The node has just left.
            if not ray.get(answer):
                blind.append(node["NodeManagerAddress"])
    if blind:
        raise ValueError(
            f"{len(blind)} of {len(nodes)} nodes cannot see {folder.absolute()}: "
            f"{', '.join(blind[:5])}. Nothing was trained. {process.SHARE}"
        )


@contextmanager
def _connected(cores: int) -> Iterator[Any]:
    """The `ray` module: as the user started it, joined to RAY_ADDRESS, or started on loopback."""
    address = os.environ.get("RAY_ADDRESS") or "local"
    with ExitStack() as stack:
        with _variables(LOOPBACK if address == "local" else {}), needs_extra("ray", "A Ray sweep"):
            import ray
        if not ray.is_initialized():
            stack.callback(ray.shutdown)
            if address == "local":
                _start_on_loopback(ray, cores, stack.enter_context(tempfile.TemporaryDirectory()))
            else:
                ray.init(address, logging_level="error")
        yield ray


def _start_on_loopback(ray: Any, cores: int, home: str) -> None:
    if ray._private.ray_constants.ENABLE_RAY_CLUSTER:  # Fixed when Ray was first imported.
        raise ValueError(
            "Ray was imported before the sweep, and can no longer be kept on loopback. Set "
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 before importing it, or call ray.init() yourself."
        )
    Path(home, "ray_bootstrap_config.yaml").write_text("{}")
    # Packages installed with `pip install --user` are still in the real home.
    with _variables({**LOOPBACK, "HOME": home, "PYTHONUSERBASE": site.getuserbase()}):
        ray.init(
            "local",
            num_cpus=cores,
            include_dashboard=False,
            _node_ip_address="127.0.0.1",
            logging_level="error",
        )


@contextmanager
def _variables(values: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)
