"""The log, summaries and plots."""
