"""Writing results as text. Internal: use the names that `streamtv` exports."""
