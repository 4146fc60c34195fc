"""Fitted methods, and their files."""
