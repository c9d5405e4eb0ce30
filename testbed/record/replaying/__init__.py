"""Measuring a whole recording again, with other weights or a meter's log if asked."""
