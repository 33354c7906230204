"""From an unknown stream of bytes to a working profile: `profiles probe` and `profiles inspect`."""
