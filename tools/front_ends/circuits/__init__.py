"""What the circuits share: parts, blocks, rules, schematics and the simulator."""
