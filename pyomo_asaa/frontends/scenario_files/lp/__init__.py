"""Reads LP files: text to tokens, tokens to sections, and sections to arrays.

HiGHS is no help here. In silence it cuts Gurobi's names at a hyphen, takes a column called `gen`
for a section, and reads `inflow` as infinity times `low`.
"""
