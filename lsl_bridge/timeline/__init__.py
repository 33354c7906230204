"""Gives decoded samples their rows and true times, and declares what is missing. No I/O, and no clock."""
