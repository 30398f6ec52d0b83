"""Run the command line, as `python -m ulsgeo`."""

from ulsgeo.cli.app import main

main()
