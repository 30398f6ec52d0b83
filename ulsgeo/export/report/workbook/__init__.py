"""appraisal.xlsx: the options' quantities and unit figures, and their appraisal as formulas."""
