"""Reads users' tables of circuits and measured values. All of this package is private.

A file or a frame becomes a `Sheet` of text (formats, frames). Each row becomes a `ParsedRow`
(rows), and rows that belong together become an `Estimate` (estimates), which tasks/tabular.py
turns into a sample.
"""
