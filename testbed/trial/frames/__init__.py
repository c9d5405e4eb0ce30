"""Exchanging frames: what goes on air in each direction, and what is made of the captures."""
