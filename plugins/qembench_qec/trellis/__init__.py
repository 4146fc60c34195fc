"""Sums over all errors that explain a shot, by dynamic programming. See docs/trellis.md."""
