"""The command line: parsing, calling and printing."""
