"""The Explore page: plots that are linked to the map, the samples that do not fit, and the variogram."""
