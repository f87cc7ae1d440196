"""Encoders: each writes one family of files from blocks of samples."""
