"""The settings that say how to make a problem of a city's data."""
