"""What every solver runs on: a packed problem, workspaces, prices, the clock and the archive."""
