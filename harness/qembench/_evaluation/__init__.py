"""All that decides a row's numbers: running a cell, its chunks, its stopping rule and its totals.

A cell's key covers the code of this package. `qembench._running` decides only where and when that
code runs, so the key leaves it out.
"""
