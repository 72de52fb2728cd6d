"""A chip as a C library or an FMU, made from the engine's own source."""
