"""The best plan of surface depots alone."""
