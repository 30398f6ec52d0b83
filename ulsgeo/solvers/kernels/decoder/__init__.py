"""From a swarm's position to a layout."""
