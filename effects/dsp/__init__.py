"""Signal-processing parts that know nothing of effects or hosts."""
