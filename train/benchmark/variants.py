"""The sets of options that a benchmark plays each suite under."""

import itertools
import math
from collections.abc import Iterable, Mapping

from storage_env.support.limits import require_at_most

MAX_VARIANTS = 32


def variants_of(env: object, vary: object) -> list[dict[str, object]]:
    """`env` with each combination of the values in `vary`. An empty one is the suite as it is."""
    fixed = _options("env", env)
    # A sweep needs "env." before such a name, so it is allowed here.
    axes = {n.removeprefix("env."): _values(n, v) for n, v in _options("vary", vary).items()}
    for name in fixed.keys() & axes.keys():
        raise ValueError(f"{name} is both set and varied. Give it once.")
    count = math.prod(map(len, axes.values()))
    require_at_most(count, MAX_VARIANTS, "The number of combinations", "Vary less at once.")
    return [fixed | dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]


def _options(name: str, options: object) -> dict[str, object]:
    options = {} if options is None else options
    if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
        raise ValueError(f"{name} is {options!r:.40}. Give a dict with options' names as keys.")
    return dict(options)


def _values(name: str, values: object) -> list[object]:
    each = values if isinstance(values, Iterable) and not isinstance(values, str | Mapping) else ()
    listed = list(itertools.islice(each, MAX_VARIANTS + 1))
    if len(listed) < 2:
        raise ValueError(
            f"{name} is varied over {values!r:.40}. Give two or more values, as in: "
            "--vary pricing midpoint uniform"
        )
    return listed
