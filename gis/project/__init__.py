"""Results and settings in the open QGIS project. Main thread only."""
