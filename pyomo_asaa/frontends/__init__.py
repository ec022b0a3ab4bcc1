"""Pyomo models, scenario creators and SMPS files, compiled to arrays."""
