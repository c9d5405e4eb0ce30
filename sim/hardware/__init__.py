"""What boards are like: their kinds, and the sizes of their flaws, delays and failures."""
