"""Says which mitigation method to run on a circuit, and what it will cost. See docs/advice.md.

This module imports nothing heavy, so that `qembench advise --help` is quick. The work starts in
`adviser`.
"""
