"""How to install the libraries by hand, when the one-click install has failed."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QFontDatabase
from qgis.PyQt.QtWidgets import QApplication, QDialog, QDialogButtonBox, QLabel, QPlainTextEdit, QVBoxLayout, QWidget

from ...core.text import tr


def _paragraph(text: str) -> QLabel:
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    return label


class ManualSteps(QDialog):
    def __init__(self, problem: str, names: Sequence[str], command: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Install Knotfield's Libraries by Hand"))
        where = tr("the OSGeo4W Shell from the Start menu") if sys.platform == "win32" else tr("a terminal")
        self.command = QPlainTextEdit(command)
        self.command.setReadOnly(True)
        self.command.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.command.setToolTip(tr("Installs into your QGIS profile. QGIS's own libraries are not changed."))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.button(QDialogButtonBox.StandardButton.Close).setToolTip(tr("Close this window."))
        buttons.rejected.connect(self.reject)
        self.copy = buttons.addButton(tr("Copy Command"), QDialogButtonBox.ButtonRole.ActionRole)
        self.copy.setToolTip(tr("Put the command on the clipboard."))
        self.copy.clicked.connect(lambda: QApplication.clipboard().setText(command))

        layout = QVBoxLayout(self)
        layout.addWidget(_paragraph(problem))
        layout.addWidget(_paragraph(tr("Open {where}, run this command, then restart QGIS:", where=where)))
        layout.addWidget(self.command)
        if sys.platform == "linux":
            packages = ", ".join(f"python3-{name}" for name in names)
            layout.addWidget(_paragraph(tr("Or install your system's packages: {packages}.", packages=packages)))
        layout.addWidget(_paragraph(tr("What pip said is in View > Panels > Log Messages, under Knotfield.")))
        layout.addWidget(buttons)
        self.resize(640, 300)
