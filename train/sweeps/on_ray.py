"""Carry out a sweep's orders on Ray: the user's cluster, or a private one on loopback."""

import os
import site
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from storage_env.support.extras import needs_extra
from train.sweeps import process
from train.sweeps.local import usable_cores

# Left to itself, Ray looks up a public address and asks for cloud metadata.
LOOPBACK = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def on_ray(orders: list[str], workers: int | None) -> Generator[tuple[int, process.Ending]]:
    """Yield each order's index and ending, as they end."""
    waiting = list(enumerate(orders))
    running: dict[Any, int] = {}
    with _connected(min(workers or usable_cores(), len(orders))) as ray:
        ray.cloudpickle.register_pickle_by_value(process)
        task = ray.remote(num_cpus=1, max_retries=0)(process.carry_out)
        try:
            while waiting or running:
                while waiting and len(running) < (workers or len(orders)):
                    index, order = waiting.pop(0)
                    running[task.remote(order)] = index
                for ended in ray.wait(list(running))[0]:
                    try:
                        ending = ray.get(ended)
                    except ray.exceptions.RayError as error:
                        ending = (1, str(error))
                    yield running.pop(ended), ending
        finally:
            for unended in running:
                ray.cancel(unended, force=True)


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
