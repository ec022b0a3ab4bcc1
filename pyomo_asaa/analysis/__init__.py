"""Questions about a decision, and transformations of a problem."""
