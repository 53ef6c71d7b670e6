"""A noise model's plots as pixels. matplotlib is slow to load and to draw, so a thread does it."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from napari_nlh._layers.runner import Task
    from nlh_cy import NoiseModel

_PANEL_HEIGHT = 165
_DOTS_PER_INCH = 100
_FONT_SIZE = 8

_drawing = threading.Lock()  # matplotlib's caches of fonts are shared by all figures


@dataclass(eq=False)
class Drawing:
    """Calling it fills in `figure` and `pixels`. Sizes are in Qt's pixels."""

    model: NoiseModel
    paper: str
    ink: str
    width: int
    density: float
    figure: Any = None
    pixels: NDArray[np.uint8] = field(default_factory=lambda: np.empty((0, 0, 4), np.uint8))

    def __call__(self, task: Task) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        with _drawing:
            dpi = _DOTS_PER_INCH * self.density
            self.figure = Figure(dpi=dpi, facecolor=self.paper, layout="constrained")
            canvas: Any = FigureCanvasAgg(self.figure)
            self.model.plot(self.figure)
            self._arrange()
            self._colour()
            canvas.draw()
            self.pixels = np.array(canvas.buffer_rgba())

    def serves(self, other: object) -> bool:
        return other is self

    def _arrange(self) -> None:
        """One above the other, since the dock is narrow."""
        panels = [axes for axes in self.figure.axes if axes.get_subplotspec()]
        height = _PANEL_HEIGHT * len(panels)
        self.figure.set_size_inches(self.width / _DOTS_PER_INCH, height / _DOTS_PER_INCH)
        rows = self.figure.add_gridspec(len(panels), 1)
        for index, axes in enumerate(panels):
            axes.set_subplotspec(rows[index])

    def _colour(self) -> None:
        """Not through `rc_context`, which would reach the figures of other threads too."""
        from matplotlib.text import Text

        for axes in self.figure.axes:
            axes.set_facecolor(self.paper)
            axes.spines[:].set_color(self.ink)
            axes.tick_params(which="both", colors=self.ink, labelsize=_FONT_SIZE)
        for text in self.figure.findobj(Text):
            text.set(color=self.ink, fontsize=_FONT_SIZE)
