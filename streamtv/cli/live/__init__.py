"""The commands that send and receive live feeds, and their flags."""
