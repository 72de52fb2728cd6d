"""Says what any unit of a part does on a log. docs/judge.md explains how, and why it is sure."""
