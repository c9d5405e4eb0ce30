"""Telemetry: a running trial's snapshots, and both ends of the ZeroMQ feed that carries them."""
