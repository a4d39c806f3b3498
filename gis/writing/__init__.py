"""Files on disk: checking their paths, writing them safely, and saving a fit."""
