"""How `segment` gets the exact L0 result from passes that each have a limit."""
