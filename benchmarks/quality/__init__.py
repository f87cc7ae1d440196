"""Sound quality: one section for each effect, whose figures stand on that effect's page."""
