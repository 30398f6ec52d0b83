"""What every package uses: limits, notes, progress, validation and the choice of a CRS."""
