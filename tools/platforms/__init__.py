"""Builds the wheel, and checks the project on other Pythons, older libraries and another processor."""
