"""Scenarios and fresh draws of demand and costs."""
