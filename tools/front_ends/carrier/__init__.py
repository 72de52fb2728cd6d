"""The carrier: the board for 1 to 5 cells that a Pico plugs into."""
