"""Finds and reads a user's circuits, error models, check matrices and recorded shots."""
