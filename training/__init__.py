"""Synthesises music, and fits the networks of the onset detector and the splitter to it."""
