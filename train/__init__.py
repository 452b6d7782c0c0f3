"""Training, experiments, reports and the command line.

Public: the names in `__all__`, `train.benchmark` and `train.sweeps`. The other modules are not.
"""

from train.training.config import TrainConfig
from train.training.start import train

__all__ = ["TrainConfig", "train"]
