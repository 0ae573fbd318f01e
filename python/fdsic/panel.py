# SPDX-License-Identifier: GPL-3.0-or-later
"""A Qt panel that shows a canceller's status, and steers it."""

import os
from typing import Any

import pmt
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

from ._interference import in_words
from ._parts import WORDS, parts_in_use

#: A colour, and what it means to the user.
_CONDITIONS = {
    "cancelling": ("#00734F", "cancelling"),
    "holding": ("#666666", "holding"),
    "unexplained": ("#B34700", "the references explain nothing"),
    "stale": ("#B34700", "stale: train again"),
    "clipping": ("#B34700", "a receiver is clipping"),
    "invalid": ("#B34700", "NaN or Inf is coming in"),
    "dropout": ("#B34700", "the antenna is all zeros"),
}


#: Tenths of a second for which a calibration's file is awaited.
_SAVE_LOOKS = 50


def _identity(path: str) -> object:
    """It changes when the file is written anew."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


class _Widget(QtWidgets.QFrame):
    #: Carries a status from the block's thread to Qt's.
    arrived = QtCore.pyqtSignal(dict)


class status_panel(gr.basic_block):
    """Shows whether a canceller is training, tracking, frozen or stale, and how well it does.

    Connect the canceller's `status` port to this block's, and its `command` port to the
    canceller's. `widget` is the Qt widget, with buttons to train, freeze and save. It has a row
    per antenna.

    sample_rate: in Hz, to show how fast the channel moves; 0 leaves that out.
    """

    def __init__(self, sample_rate: float = 0.0) -> None:
        super().__init__("status_panel", None, None)
        self._rate = sample_rate
        self.widget = _Widget()
        self.widget.setSizePolicy(QtWidgets.QSizePolicy.Preferred, QtWidgets.QSizePolicy.Maximum)
        column = QtWidgets.QVBoxLayout(self.widget)
        self._grid, row = QtWidgets.QGridLayout(), QtWidgets.QHBoxLayout()
        self._grid.setColumnStretch(1, 1)
        column.addLayout(self._grid)
        column.addLayout(row)
        self._rows: list[tuple[QtWidgets.QLabel, QtWidgets.QLabel]] = []
        self.state, self.figures = self._row(0)
        #: Says what has become of the last calibration that was to be saved.
        self.note = QtWidgets.QLabel()
        self.note.setWordWrap(True)
        self.buttons = {}
        for label, act in (
            ("Train", lambda: self._send(command="train")),
            ("Freeze", lambda: self._send(command="freeze")),
            ("Save calibration", self._ask_and_save),
        ):
            self.buttons[label] = QtWidgets.QPushButton(label)
            self.buttons[label].clicked.connect(act)
            row.addWidget(self.buttons[label])
        row.addWidget(self.note, 1)
        self.widget.arrived.connect(self._show)
        self.message_port_register_in(pmt.intern("status"))
        self.message_port_register_out(pmt.intern("command"))
        self.set_msg_handler(pmt.intern("status"), self.on_status)

    def _row(self, antenna: int) -> tuple[QtWidgets.QLabel, QtWidgets.QLabel]:
        """An antenna's state and its figures."""
        while len(self._rows) <= antenna:
            labels = QtWidgets.QLabel("no status yet"), QtWidgets.QLabel()
            labels[1].setWordWrap(True)
            for column, label in enumerate(labels):
                self._grid.addWidget(label, len(self._rows), column)
            self._rows.append(labels)
        return self._rows[antenna]

    def on_status(self, message: object) -> None:
        if isinstance(status := pmt.to_python(message), dict) and "condition" in status:
            self.widget.arrived.emit(status)

    def _send(self, **fields: str) -> None:
        self.message_port_pub(pmt.intern("command"), pmt.to_pmt(fields))

    def _ask_and_save(self) -> None:
        path, _ = QtWidgets.QFileDialog.getSaveFileName(
            self.widget, "Save calibration", "calibration.json", "Calibrations (*.json)"
        )
        if path:
            before = _identity(path)
            self._send(command="save_calibration", path=path)
            self._await_file(path, before, _SAVE_LOOKS)

    def _await_file(self, path: str, before: object, looks: int) -> None:
        if _identity(path) != before:
            self.note.setText(f"Saved {os.path.basename(path)}")
        elif looks == 0:
            self.note.setText("Not saved: see the console")
        else:
            self.note.setText("Saving")
            QtCore.QTimer.singleShot(100, lambda: self._await_file(path, before, looks - 1))

    def _show(self, status: dict[str, Any]) -> None:
        colour, words = _CONDITIONS.get(status["condition"], ("#666666", status["condition"]))
        state, label = self._row(status.get("antenna", 0))
        name = f"antenna {status['antenna']}: " if "antenna" in status else ""
        state.setText(f"{name}{status['state']}, {words}")
        state.setStyleSheet(f"background: {colour}; color: white; font-weight: bold; padding: 4px")
        figures = [f"Cancellation {status['cancellation_db']:.1f} dB"]
        if status.get("interference_left"):
            figures.append(f"interference left {in_words(status, 'dB')}")
        if self._rate and status["state"] == "tracking":
            figures.append(f"motion {status['doppler'] * self._rate:.1f} Hz")
        if status["echo_beyond_span"]:
            figures.append("an echo lies beyond the span")
        figures += [f"{WORDS[name]} +{db:.1f} dB" for name, db in parts_in_use(status).items()]
        label.setText(", ".join(figures))
