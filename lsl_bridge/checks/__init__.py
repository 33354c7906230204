"""`lsl-bridge check`: drives a board through what it supports, and judges each channel and the link."""
