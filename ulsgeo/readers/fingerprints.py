"""The old name of `files.fingerprints`."""

from ulsgeo.readers.files.fingerprints import fingerprints

__all__ = ["fingerprints"]
