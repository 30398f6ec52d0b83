"""Run the command line, as `python -m ulsgeo`."""

from ulsgeo.cli import main

main()
