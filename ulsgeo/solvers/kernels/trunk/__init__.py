"""Hubs, tunnels and the routing of freight through them."""
