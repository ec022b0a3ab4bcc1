"""The tight formulation that a planner need not know. No integer decision's cost changes."""
