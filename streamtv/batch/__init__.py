"""Whole-array methods. Internal: use the names that `streamtv` exports."""
