"""The built-in methods that the tests of every method on an ordinary task must leave out."""

NEED_A_SPECIAL_TASK = {"dd", "postselect"}
"""They are skipped without a chip that has a schedule, and without a symmetry."""
