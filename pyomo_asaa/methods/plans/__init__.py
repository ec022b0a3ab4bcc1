"""The workers that only find plans."""
