"""Adapters between qembench decoders and sinter decoders, one for each direction."""
