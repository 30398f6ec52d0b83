"""Zones, their demand points, and the parcels that flow to them."""
