"""The mixed-integer programme behind the `exact` solver."""
