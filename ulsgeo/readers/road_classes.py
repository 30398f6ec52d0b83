"""The old name of `transport.road_classes`."""

from ulsgeo.readers.transport.road_classes import MAIN, MAJOR, RANKS, STREET, UNCLASSED

__all__ = ["MAIN", "MAJOR", "RANKS", "STREET", "UNCLASSED"]
