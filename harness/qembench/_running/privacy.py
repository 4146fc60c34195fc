"""The former home of `without_paths`."""

from qembench._evaluation.privacy import without_paths as without_paths
