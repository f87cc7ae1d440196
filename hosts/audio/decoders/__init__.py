"""Decoders: each opens one family of files and yields its samples."""
