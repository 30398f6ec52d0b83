"""The order in which to build a layout's parts."""
