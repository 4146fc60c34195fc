"""Downloads published data sets, and finds them by name."""
