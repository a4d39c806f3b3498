"""The Python of a notarised QGIS refuses downloaded compiled code. The libraries here fail in the words of macOS."""

import importlib
import sys

import pytest
from fake_libraries import package, wheel
from offers import buttons, press
from qgis.core import Qgis

from knotfield.gis.libraries import folders, verdicts
from knotfield.gis.libraries.gate import NumbaGate

REASON = (
    "dlopen(/Users/a/b.so, 0x0002): tried: '/Users/a/b.so' (code signature in <0> '/Users/a/b.so' not valid for use "
    "in process: mapping process and mapped file (non-platform) have different Team IDs)"
)
REFUSED = f"raise ImportError({REASON!r})"
# llvmlite puts an error of its own in front.
HIDDEN = f"try: raise OSError({REASON!r})\nexcept OSError: raise OSError('Could not find/load shared object file')"


def test_a_refused_numba_is_explained_and_not_offered_again_until_qgis_changes(new_offer, wheels, qtbot, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    working = importlib.import_module("threadpoolctl")
    monkeypatch.setitem(sys.modules, "threadpoolctl", None)
    wheel(wheels, "numba", "1.0", source=HIDDEN)
    wheel(wheels, "threadpoolctl", "3.0")
    offer = new_offer()
    offer.mention()
    press(offer, "Install", qtbot)
    assert offer.item.text().startswith("Installed: threadpoolctl. macOS does not let")
    assert not buttons(offer)
    (folder,) = folders.installs()
    assert {each.name for each in folder.iterdir()} == {"threadpoolctl", "threadpoolctl-3.0.dist-info"}

    sys.modules["threadpoolctl"] = working
    later = new_offer()
    later.mention()
    assert later.item is None
    later.ask()
    assert "macOS does not let" in later.item.text()
    assert not buttons(later)

    monkeypatch.setattr(Qgis, "QGIS_VERSION", "4.99.0")
    updated = new_offer()
    updated.mention()
    assert list(buttons(updated)) == ["Install"]


def test_a_numba_installed_by_hand_is_still_tried_and_its_refusal_recognised(new_offer, unloaded, tmp_path):
    sys.path.insert(0, str(package(tmp_path, "numba", HIDDEN).parent))
    with pytest.raises(ImportError, match="macOS does not let"), NumbaGate()():
        pass
    assert "numba" not in sys.modules
    assert verdicts.Record().read().outcome == verdicts.BROKEN  # which the first release reads too
    offer = new_offer()
    offer.ask()
    assert "macOS does not let" in offer.item.text()
    assert not buttons(offer)


def test_a_needed_library_is_kept_for_qgis_to_try_and_not_offered_again_if_qgis_refuses_too(
    new_offer, wheels, qtbot, monkeypatch, forget_modules
):
    forget_modules("matplotlib")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    wheel(wheels, "matplotlib", "1.0", source=REFUSED)
    offer = new_offer()
    offer.mention()
    del sys.modules["matplotlib"]  # so that the download can be imported
    press(offer, "Install", qtbot)
    assert folders.installs()
    sys.modules["matplotlib"] = None
    assert "Use a build of QGIS that comes with a working matplotlib" in offer.item.text()
    assert not buttons(offer)
