"""The terminal monitor, which draws those snapshots."""
