"""Tools for those who write plugins: `qembench new-plugin` and `qembench check`."""
