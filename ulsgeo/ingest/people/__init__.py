"""Where a city's people live, and whether their total is believable."""
