"""What the participant sees and presses."""

from collections.abc import Callable

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QCloseEvent, QColor, QImage, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

_BACKGROUND, _INK, _FAINT = QColor("#202020"), QColor("#e8e8e8"), QColor("#909090")
_CENTRED = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap


class Screen(QWidget):
    """Calls `on_input` with a rating's answer, or with None for Space."""

    def __init__(self, on_input: Callable[[int | None], None], on_escape: Callable[[], None]) -> None:
        super().__init__()
        self._on_input, self._on_escape = on_input, on_escape
        self.text, self.hint = "", ""
        self.image: QImage | None = None
        self.scale: range | None = None
        self.setWindowTitle("lsl-bridge cue")
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.resize(960, 600)

    def present(self, text: str = "", image: QImage | None = None, scale: range | None = None, hint: str = "") -> None:
        """Returns once the picture has been handed to the window system."""
        self.text, self.image, self.scale, self.hint = text, image, scale, hint
        self.setCursor(Qt.CursorShape.ArrowCursor if scale else Qt.CursorShape.BlankCursor)
        self.repaint()

    def answer_boxes(self) -> dict[int, QRectF]:
        answers = self.scale or range(0)
        pitch = min(self.width() / (len(answers) + 1), self.height() / 7)
        left, top = (self.width() - (len(answers) - 0.15) * pitch) / 2, 0.65 * self.height()
        return {each: QRectF(left + n * pitch, top, 0.85 * pitch, 0.85 * pitch) for n, each in enumerate(answers)}

    def paintEvent(self, event: QPaintEvent) -> None:
        width, height = self.width(), self.height()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), _BACKGROUND)
            if self.image is not None:
                size = self.image.size().toSizeF().scaled(width, height, Qt.AspectRatioMode.KeepAspectRatio)
                box = QRectF((width - size.width()) / 2, (height - size.height()) / 2, size.width(), size.height())
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
                painter.drawImage(box, self.image)
            painter.setPen(_INK)
            text_box = QRectF(0.05 * width, 0.1 * height, 0.9 * width, (0.5 if self.scale else 0.8) * height)
            _write(painter, text_box, self.text, height / (8 if len(self.text) <= 2 else 18))
            for answer, box in self.answer_boxes().items():
                painter.drawRect(box)
                _write(painter, box, str(answer), box.height() / 2)
            painter.setPen(_FAINT)
            _write(painter, QRectF(0, 0.9 * height, width, 0.1 * height), self.hint, height / 36)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._on_escape()
        elif event.isAutoRepeat():
            return
        elif event.key() == Qt.Key.Key_Space:
            self._on_input(None)
        elif event.text().isdecimal() and self.scale and self.scale[-1] <= 9:  # or else 1 might begin 10
            self._on_input(int(event.text()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for answer, box in self.answer_boxes().items():
            if box.contains(event.position()):
                self._on_input(answer)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._on_escape()


def _write(painter: QPainter, box: QRectF, text: str, pixels: float) -> None:
    """Centre text in a box, in smaller letters if it would not fit."""
    font = painter.font()
    while True:
        font.setPixelSize(max(1, round(pixels)))
        painter.setFont(font)
        needed = painter.boundingRect(box, _CENTRED, text)
        if pixels < 8 or (needed.height() <= box.height() and needed.width() <= box.width()):
            break
        pixels *= 0.9
    painter.drawText(box, _CENTRED, text)
