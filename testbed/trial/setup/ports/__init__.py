"""Measuring each port of a bench that may be broken. A run and a diagnosis share this."""
