"""The links that a problem allows, fitted to the ground."""
