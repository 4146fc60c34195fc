"""Stores rows in results folders and archives, and ranks them into boards."""
