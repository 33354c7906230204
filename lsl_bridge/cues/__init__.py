"""Simple experiments: timed cues from a YAML file, each marked at its onset."""
