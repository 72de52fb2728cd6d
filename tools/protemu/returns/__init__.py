"""Many logs at once: a folder of returned packs, its manifest, its workers and its counts."""
