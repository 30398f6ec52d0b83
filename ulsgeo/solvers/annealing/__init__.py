"""The default solver, `memetic`."""
