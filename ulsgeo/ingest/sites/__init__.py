"""Parks, hub candidates and stations: the planner's own, or proposed."""
