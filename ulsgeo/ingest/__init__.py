"""Files to GeoDataFrames: the area, people, roads, zones, demand, sites and links."""
