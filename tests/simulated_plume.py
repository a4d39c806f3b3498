"""Monitoring wells around a narrow plume that fades through time. Most wells are clean."""

import numpy as np

LIMIT = 1.0  # of detection
_rng = np.random.default_rng(1)
_in_plume = np.column_stack([np.linspace(30, 130, 6), _rng.normal(50, 2, 6)])
_around = np.indices((6, 4)).reshape(2, -1).T * (36, 30) + (10, 5) + _rng.uniform(-5, 5, (24, 2))
WELLS = np.vstack([_in_plume, _around])
YEAR, WELL = np.indices((3, len(WELLS))).reshape(2, -1)
_x, _y = WELLS[WELL].T
_true = 0.1 + np.exp(9 - ((_x - 50) / np.where(_x < 50, 12, 40)) ** 2 - ((_y - 50) / 8) ** 2 - 0.4 * YEAR)
_measured = _true * _rng.lognormal(0, 0.5, len(WELL))
CENSORED, VALUES = _measured < LIMIT, np.maximum(_measured, LIMIT)
CLEAN = CENSORED.reshape(3, -1).all(axis=0)  # the wells that never had a detection
