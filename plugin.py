"""The plugin as QGIS sees it: a toolbar button, a menu and a Processing provider."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsApplication
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from .algorithms.provider import ICON, KnotfieldProvider
from .core.text import set_translator, tr
from .gis.libraries import folders
from .gis.libraries.gate import NumbaGate
from .gis.libraries.requirements import NEEDED, broken, missing
from .gis.libraries.warming import warm_up

if TYPE_CHECKING:
    from .ui.dialog import Dialog
    from .ui.installing.install_offer import InstallOffer

_MENU = "&Knotfield"


class KnotfieldPlugin:
    def __init__(self, iface: QgisInterface) -> None:
        self.iface = iface
        self.provider: KnotfieldProvider | None = None
        self.action: QAction | None = None
        self.install_action: QAction | None = None
        self.dialog: Dialog | None = None
        self.offer: InstallOffer | None = None
        set_translator(lambda text: QCoreApplication.translate("Knotfield", text.encode()))
        folders.activate()
        self.gate = NumbaGate()
        self.gate.open()

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = KnotfieldProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from .ui.installing.install_offer import InstallOffer

        self.initProcessing()
        self.offer = InstallOffer(self.iface.messageBar(), self.gate)
        self.action = QAction(QIcon(ICON), tr("Interpolate with Knotfield…"), self.iface.mainWindow())
        self.action.setObjectName("knotfieldInterpolate")
        self.action.triggered.connect(self.open)
        self.iface.addToolBarIcon(self.action)
        self.iface.addPluginToRasterMenu(_MENU, self.action)
        self.install_action = QAction(tr("Install Libraries…"), self.iface.mainWindow())
        self.install_action.setObjectName("knotfieldInstall")
        self.install_action.triggered.connect(self._offer_install)
        self.iface.addPluginToRasterMenu(_MENU, self.install_action)
        QCoreApplication.instance().aboutToQuit.connect(self._shut_down)

    def open(self) -> None:
        if self.offer is not None:
            self.offer.mention()
        if self.dialog is None:
            if missing(NEEDED) or broken(NEEDED):
                return
            from .ui.dialog import Dialog  # on first use: it imports SciPy
            from .ui.running.worker import Worker

            self.dialog = Dialog(self.iface)
            Worker(warm_up).launch()
        self._uncover_offer()
        self.dialog.show()
        self.dialog.raise_()
        self.dialog.activateWindow()

    def _offer_install(self) -> None:
        if self.offer is not None:
            self.offer.ask()
        if self.dialog is not None and self.dialog.isVisible():
            self._uncover_offer()

    def _uncover_offer(self) -> None:
        from .ui.installing.placement import keep_below

        if self.dialog is not None and self.offer is not None and self.offer.showing:
            keep_below(self.dialog, self.iface.messageBar())

    def _shut_down(self) -> None:
        self.gate.close()
        if self.offer is not None:
            self.offer.shut_down()
            self.offer.deleteLater()
            self.offer = None
        if self.dialog is not None:
            self.dialog.shut_down()
            self.dialog.deleteLater()
            self.dialog = None

    def unload(self) -> None:
        self._shut_down()
        if self.action is not None:
            QCoreApplication.instance().aboutToQuit.disconnect(self._shut_down)
            self.iface.removePluginRasterMenu(_MENU, self.action)
            self.iface.removeToolBarIcon(self.action)
            self.action.deleteLater()
            self.action = None
        if self.install_action is not None:
            self.iface.removePluginRasterMenu(_MENU, self.install_action)
            self.install_action.deleteLater()
            self.install_action = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
