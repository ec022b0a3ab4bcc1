"""Machine code for the kernels of `simplex/`: made at install time, or else on first use."""
