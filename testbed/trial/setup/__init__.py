"""Keeping the radios ready: connected, tuned, checked, levelled and calibrated."""
