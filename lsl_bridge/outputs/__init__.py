"""Where blocks and markers go: LSL, files and the user's own code."""
