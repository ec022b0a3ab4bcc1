"""The outer loop over growing samples, and its certificates."""
