"""Live feeds: messages, their order, checkpoints and the service. Internal: use the names that `streamtv` exports."""
