"""Campaigns: one run for each combination of the values of some bench keys."""
