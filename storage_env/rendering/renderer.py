"""The render modes. Matplotlib is loaded only when a picture is asked for."""

import warnings
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from storage_env.support import checks

RENDER_MODES = ("ansi", "rgb_array", "human")
SECONDS_A_FRAME = 0.25
SIZE = (5.0, 3.5)


class Picture(Protocol):
    """What a game shows of its latest step."""

    def text(self) -> str: ...

    def draw(self, axes: Any) -> None: ...


class Renderer:
    """ "human" shows a window, or prints the text picture where there is no display."""

    def __init__(self, mode: str | None) -> None:
        self._mode = None if mode is None else checks.one_of("render_mode", mode, RENDER_MODES)
        self._window: Any = None

    def render(self, picture: Callable[[], Picture]) -> Any:
        if self._mode is None:
            message = "render() has nothing to do. Make the environment with a render_mode."
            warnings.warn(message, stacklevel=3)
            return None
        if self._mode == "ansi":
            return picture().text()
        if self._mode == "rgb_array":
            return as_pixels(picture())
        self._show(picture())
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}

    def _show(self, picture: Picture) -> None:
        from matplotlib import pyplot

        from storage_env.rendering.style import house_style

        with house_style():
            if self._window is None:
                self._window = pyplot.figure(figsize=SIZE, dpi=128)
            if self._window.canvas.required_interactive_framework is None:
                print(picture.text())
                return
            self._window.clear()
            picture.draw(self._window.add_subplot())
            self._window.show()
            self._window.canvas.draw()
            self._window.canvas.start_event_loop(SECONDS_A_FRAME)


def as_pixels(picture: Picture) -> np.ndarray:
    """An RGB image, [height, width, 3]."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    from storage_env.rendering.style import house_style

    with house_style():
        canvas = FigureCanvasAgg(Figure(figsize=SIZE, dpi=128))
        picture.draw(canvas.figure.add_subplot())
        canvas.draw()
    return np.array(canvas.buffer_rgba())[:, :, :3].copy()
