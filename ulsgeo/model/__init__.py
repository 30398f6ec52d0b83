"""The planning model, in arrays only."""
