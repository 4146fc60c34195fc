"""Keeps rows, and ranks them into boards."""
