"""A noise model on screen: a sentence, a table and a plot, in the colours of napari's theme."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import matplotlib
from magicgui.widgets import Label
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt

from .controls import Note, column, tip

if TYPE_CHECKING:
    from nlh_cy import NoiseModel

_PLOT_HEIGHT = 340
_CELL = 'align="right" style="padding-right: 14px"'
# From Okabe and Ito's colours for colour-blind readers, those that show on dark and on light.
_LINE_COLOURS = ("#d55e00", "#009e73", "#3d9be0", "#cc79a7", "#e69f00")


class NoiseReport:
    """Two widgets, `text` and `plot`, that are out of view until there is a model."""

    def __init__(self) -> None:
        self.sentence = Note()
        self.table = Label(
            tooltip=tip(
                "σ is the typical size of the noise, in the image's intensity units. Where the "
                "noise follows a line, its variance is gain × intensity + offset, and the gain "
                "is about the counts per photon. A dash means that it follows no line."
            )
        )
        self.table.native.setTextFormat(Qt.TextFormat.RichText)
        self.table.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.figure = Figure()
        self._canvas: Any = FigureCanvasQTAgg(self.figure)  # type: ignore[no-untyped-call]
        self._canvas.setFixedHeight(_PLOT_HEIGHT)
        self._canvas.setToolTip(
            tip(
                "Top: how the noise changes with brightness. Bottom: how much noise there is "
                "in fine and in coarse detail."
            )
        )
        self.text, self.plot = column(self.sentence, self.table), column()
        self.plot.native.layout().addWidget(self._canvas)
        self.text.visible = self.plot.visible = False

    def present(self, model: NoiseModel, theme_name: str) -> None:
        self.sentence.say(model.describe())
        self.table.value = _table(model)
        self.text.visible = self.plot.visible = True
        with matplotlib.rc_context(_style(theme_name)):
            self.figure.clear()
            self.figure.set_facecolor(matplotlib.rcParams["figure.facecolor"])
            self.figure.set_layout_engine("constrained")
            model.plot(self.figure)
            rows = self.figure.add_gridspec(len(self.figure.axes), 1)  # the dock is narrow
            for index, axes in enumerate(self.figure.axes):
                axes.set_subplotspec(rows[index])
            self._canvas.draw()  # ticks take their colours when they are first drawn


def _table(model: NoiseModel) -> str:
    rows = [("Channel", "Noise (σ)", "Gain", "Offset")]
    for index, (sigma, gain, offset) in enumerate(
        zip(model.sigma, model.gain, model.offset, strict=True)
    ):
        rows.append((str(index), _number(sigma), _number(gain), _number(offset)))
    lines = []
    for index, cells in enumerate(rows):
        tag = "td" if index else "th"
        lines.append("".join(f"<{tag} {_CELL}>{cell}</{tag}>" for cell in cells))
    return f'<table cellspacing="0"><tr>{"</tr><tr>".join(lines)}</tr></table>'


def _number(value: float) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.3g}"


def _style(theme_name: str) -> dict[Any, Any]:
    theme = get_theme(theme_name)
    background, text = theme.background.as_hex(), theme.text.as_hex()
    backgrounds = ("figure.facecolor", "axes.facecolor", "legend.facecolor")
    inks = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
    lines = {"axes.prop_cycle": cycler(color=_LINE_COLOURS), "font.size": 8}
    return {**dict.fromkeys(backgrounds, background), **dict.fromkeys(inks, text), **lines}
