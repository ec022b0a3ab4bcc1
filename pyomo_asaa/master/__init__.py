"""The cut model and the level method."""
