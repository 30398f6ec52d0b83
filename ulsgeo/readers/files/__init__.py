"""From a name in a study to a file that is ready to read, and what kind of file it is."""
