"""Finds and reads circuits, error models and recorded shots."""
