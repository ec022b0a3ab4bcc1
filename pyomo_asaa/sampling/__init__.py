"""Scenario sources, sampling designs and random streams."""
