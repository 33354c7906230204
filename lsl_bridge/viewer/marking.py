"""The bar from which markers are sent and undone."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QLineEdit, QPushButton, QSizePolicy, QToolBar

from lsl_bridge.errors import BridgeError
from lsl_bridge.lsl import lsl_clock
from lsl_bridge.markers.client import MarkerClient
from lsl_bridge.markers.labels import MAX_LABEL_LENGTH, checked_label
from lsl_bridge.text import printable
from lsl_bridge.viewer import theme


class MarkerBar(QToolBar):
    """Talks to the bridge on a thread of its own, so that a slow answer does not stop the traces."""

    _answered = Signal(str, bool)

    def __init__(self) -> None:
        super().__init__("Markers", movable=False)
        self.bridge_name = ""
        self._clock = lsl_clock()
        self._worker = ThreadPoolExecutor(1, "marker-sender")
        self._client: tuple[str, MarkerClient] | None = None
        self._answered.connect(self._show_answer)

        self.entry = QLineEdit(placeholderText="Marker text", maxLength=MAX_LABEL_LENGTH)
        self.entry.setFixedWidth(12 * self.fontMetrics().height())
        self.entry.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.entry.returnPressed.connect(self._send_entry)
        self.addWidget(self.entry)
        self.send_button = self._add_button("Send", self._send_entry)
        for digit in "123456789":
            self._add_button(digit, partial(self._send, digit), digit)
        self.undo_button = self._add_button("Undo", partial(self._submit, _undo), "Ctrl+Z")
        self.answer = theme.plain_label()
        self.answer.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.answer.setWordWrap(True)
        self.addWidget(self.answer)

    def finish(self) -> None:
        self._worker.shutdown(cancel_futures=not self.isEnabled())
        self._disconnect()

    def _add_button(self, text: str, action: Callable[[], None], key: str = "") -> QPushButton:
        button = QPushButton(text)
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        button.setShortcut(QKeySequence(key))
        button.setToolTip(f"Key: {key}" if key else "")
        button.clicked.connect(lambda: action())
        self.addWidget(button)
        return button

    def _send_entry(self) -> None:
        self._send(self.entry.text())
        self.entry.clearFocus()  # the keys work again, and the text stays for another click

    def _send(self, label: str) -> None:
        time = self._clock()
        try:
            text = checked_label(label)
        except BridgeError as error:
            self._show_answer(str(error) if label.strip() else "Type the marker's text first.", True)
        else:
            self._submit(lambda client: f"Sent: {client.mark(text, time).label}")

    def _submit(self, request: Callable[[MarkerClient], str]) -> None:
        self._worker.submit(self._ask, self.bridge_name, request)

    def _ask(self, name: str, request: Callable[[MarkerClient], str]) -> None:
        try:
            if self._client is None or self._client[0] != name:
                self._disconnect()
                self._client = name, MarkerClient(name)
            self._answered.emit(request(self._client[1]), False)
        except BridgeError as error:
            self._disconnect()
            self._answered.emit(f"Not sent. {error}", True)

    def _disconnect(self) -> None:
        if self._client:
            self._client[1].close()
        self._client = None

    def _show_answer(self, text: str, failed: bool) -> None:
        self.answer.setText(printable(text.replace("\n", " ")))
        self.answer.setStyleSheet(f"color: {(theme.BAD if failed else theme.FAINT).name()}")


def _undo(client: MarkerClient) -> str:
    marker = client.undo()
    return f"Undone: {marker.label}" if marker else "There is no marker to undo."
