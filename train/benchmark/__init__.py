"""Score policies on fixed suites, with intervals over markets and training seeds.

The names in `__all__` are the public interface. The modules behind them are not.
"""

from train.arena.results import Results, Score
from train.benchmark.output.writing import print_results, write_results
from train.benchmark.runner import benchmark
from train.benchmark.stored import read_results

__all__ = ["Results", "Score", "benchmark", "print_results", "read_results", "write_results"]
