"""The rival: the best plan of depots alone."""
