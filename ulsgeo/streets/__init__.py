"""One graph of the roads, for links, the last mile and traffic."""
