"""The SMPS reader."""
