"""Three searches for SWAPs: for gates in order, for commuting pairs, and for heavier terms."""
