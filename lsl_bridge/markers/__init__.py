"""Marker inputs and the table of codes."""
