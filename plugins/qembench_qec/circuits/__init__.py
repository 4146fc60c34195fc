"""Builds the stim circuits of memory experiments that stim itself does not generate."""
