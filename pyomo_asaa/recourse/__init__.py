"""The value and a subgradient of a sample's recourse function."""
