"""Roads and railways."""
