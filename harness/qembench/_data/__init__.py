"""Published data sets: fetching them, and finding them by name."""
