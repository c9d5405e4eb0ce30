"""Measuring a bench link by link, and saying what is wrong with it."""
