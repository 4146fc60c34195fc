"""From what the user asked for to cells, each with its cache key."""
