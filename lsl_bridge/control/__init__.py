"""What the bridge says to a board: a profile's dialogue, or our own protocol."""
