"""The built-in decoders, one per file, and the base classes that several of them share."""
