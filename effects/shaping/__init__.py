"""The signal processing behind TransientShaper."""
