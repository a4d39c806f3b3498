"""The offer to install, in desktop QGIS on a small screen."""

from launch import launch


def test_the_dialog_does_not_cover_the_offer_to_install(tmp_path):
    assert "The offer is in view" in launch("first_install.uncovered", tmp_path, bare=True)
