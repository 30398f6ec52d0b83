"""Files and downloads to frames. It knows nothing of planning."""
