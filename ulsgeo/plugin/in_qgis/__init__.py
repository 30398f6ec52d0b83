"""ulsgeo's Processing plugin, as QGIS runs it.

This package imports only QGIS and the standard library, and runs ulsgeo in another process. It
keeps to Python 3.8, and to the calls and the scoped enum names that QGIS 3.22 and 4 share.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """Return the plugin. QGIS calls this by name."""
    from .provider import Plugin

    return Plugin()
