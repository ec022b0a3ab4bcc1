"""Limits on a mean, a tail or a chance: their prices, the plans that keep them, and the tests."""
