"""Speed, memory and sound quality, beside the installed peers. Run `python -m benchmarks --help`."""
