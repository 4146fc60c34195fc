"""The exit statuses of the `qembench` command, other than 0."""

FAILED = 1
"""A method failed or timed out, or a check did not pass."""

BAD_INPUT = 2
"""The usage or an input is wrong, nothing could run, or the output could not be written."""

INTERRUPTED = 130
"""The user pressed Ctrl-C. Shells give this status to a process that the signal SIGINT ends."""
