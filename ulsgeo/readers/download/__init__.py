"""The open services behind a place's name."""
