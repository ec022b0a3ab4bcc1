"""The kernels: plain Python that `native/` turns into machine code."""
