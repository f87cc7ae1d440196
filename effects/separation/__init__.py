"""Ways of telling the transient part of a signal from its steady part."""
