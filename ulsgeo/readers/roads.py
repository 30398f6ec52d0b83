"""The old name of `transport.roads`."""

from ulsgeo.readers.transport.roads import OUTSKIRTS_M, Streets, is_openstreetmap

__all__ = ["OUTSKIRTS_M", "Streets", "is_openstreetmap"]
