"""The `transientfx` command. Nothing here imports numpy until a command runs."""
