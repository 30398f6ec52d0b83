"""The search for layouts, in arrays only."""
