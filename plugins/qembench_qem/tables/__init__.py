"""Reads users' tables of circuits and values. All of this is private."""
