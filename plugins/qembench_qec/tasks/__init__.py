"""The built-in decoding tasks, one per file, and the code that several of them share."""
