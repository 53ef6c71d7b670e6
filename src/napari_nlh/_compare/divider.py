"""The line on the canvas that parts before from after, and that the user drags."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QPoint, Qt
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QLabel, QWidget

_WIDTH = 21  # of what can be grabbed
_LABEL_STYLE = "QLabel { color: white; background: rgba(0, 0, 0, 160); padding: 2px 6px; }"
_LABEL_TOP = 8


class Divider(QWidget):
    """`on_drag` gets the mouse's place as a share of the canvas's width."""

    def __init__(self, canvas: Any, on_drag: Callable[[float], object]) -> None:
        super().__init__(canvas)
        self._canvas, self._on_drag, self._edge = canvas, on_drag, 0.5
        self._labels = [QLabel(text, canvas) for text in ("Before", "After")]
        for label in self._labels:
            label.setStyleSheet(_LABEL_STYLE)
            label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            label.adjustSize()
            label.show()
        self.setStyleSheet("background: transparent;")
        self.setCursor(Qt.CursorShape.SplitHCursor)
        canvas.installEventFilter(self)
        self.show()

    def place(self, edge: float) -> None:
        self._edge = edge
        width, (before, after) = self._canvas.width(), self._labels
        line = round(edge * width)
        left = min(max(line - _WIDTH // 2, 0), width - _WIDTH)  # always within reach
        self.setGeometry(left, 0, _WIDTH, self._canvas.height())
        before.move(line - _WIDTH - before.width(), _LABEL_TOP)
        after.move(line + _WIDTH, _LABEL_TOP)

    def remove(self) -> None:
        self._canvas.removeEventFilter(self)
        for widget in (*self._labels, self):
            widget.hide()
            widget.deleteLater()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.place(self._edge)
        return False

    def mousePressEvent(self, event: Any) -> None:
        self._canvas.setFocus()  # so that it gets the key that flips

    def mouseReleaseEvent(self, event: Any) -> None:
        """Kept from the canvas, which saw no press."""

    def mouseMoveEvent(self, event: Any) -> None:
        if event.buttons():
            self._on_drag(min(max((self.x() + event.pos().x()) / self._canvas.width(), 0), 1))

    def paintEvent(self, event: Any) -> None:
        middle, radius = QPoint(_WIDTH // 2, self.height() // 2), _WIDTH // 2 - 1
        with QPainter(self) as painter:
            painter.fillRect(middle.x() - 1, 0, 3, self.height(), QColor(0, 0, 0, 140))
            painter.fillRect(middle.x(), 0, 1, self.height(), QColor("white"))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor("black"))
            painter.setBrush(QColor("white"))
            painter.drawEllipse(middle, radius, radius)
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "↔")
