"""The backends behind the metered device. All of this is private."""
