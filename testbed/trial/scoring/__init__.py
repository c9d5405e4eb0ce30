"""From what was received to figures: for one block, and then over a whole run."""
