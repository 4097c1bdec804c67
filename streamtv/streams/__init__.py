"""Stateful objects. Internal: use the names that `streamtv` exports."""
