"""Circuits as lists of gates, and the ways to read, route and transform them."""
