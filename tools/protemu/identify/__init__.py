"""Which chip is in a pack, going by where its logs stop. docs/identify.md has the method."""
