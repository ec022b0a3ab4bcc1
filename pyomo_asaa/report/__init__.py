"""The log and the problem summary."""
