"""Ticks: made durable, rebuilt from checkpoints, and queued for publishing."""
