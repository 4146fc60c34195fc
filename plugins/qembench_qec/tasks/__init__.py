"""Decoding tasks, one per file."""
