"""Questions asked of layouts: stress tests, sweeps and comparisons."""
