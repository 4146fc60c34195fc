"""The IBM Runtime device. Fake backends run the same code in Runtime's local mode."""
