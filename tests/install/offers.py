"""Working the buttons of the offer in the message bar."""

from qgis.PyQt.QtWidgets import QPushButton


def buttons(offer):
    return {each.text(): each for each in offer.item.findChildren(QPushButton)}


def press(offer, text, qtbot):
    button = buttons(offer)[text]
    assert button.toolTip()
    button.click()
    qtbot.waitUntil(lambda: offer.worker is None, timeout=60_000)
