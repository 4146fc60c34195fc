"""Mitigation tasks. Select them by name; their classes are private."""
