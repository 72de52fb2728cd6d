"""A log as the engine's inputs, a block of rows at a time. Its modules import Polars."""
