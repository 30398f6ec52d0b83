"""The web maps."""
