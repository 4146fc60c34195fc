"""Memory experiments as stim circuits."""
