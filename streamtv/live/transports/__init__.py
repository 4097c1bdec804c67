"""The ways that messages come and go. Internal: use the names that `streamtv` exports."""
