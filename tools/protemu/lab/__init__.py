"""Real instruments as a rig, and simulated ones to rehearse on. See docs/bench.md."""
