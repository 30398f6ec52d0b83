"""A folder of outputs that never loses a planner's work."""
