"""Turns what the user asked for into cells: one method on one task with one seed, with its key."""
