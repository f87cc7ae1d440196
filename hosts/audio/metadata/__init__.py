"""Metadata: one model, and its translation to and from each container."""
