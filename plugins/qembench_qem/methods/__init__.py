"""Mitigation methods. Select them by name; their classes are private."""
