"""Plans and bounds of integer problems at a time limit."""
