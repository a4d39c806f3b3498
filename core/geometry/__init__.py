"""Where things are: the plane and the globe, polygons, regions, and which points are neighbours."""
