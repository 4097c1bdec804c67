"""Patterns of sensors' names, as the service matches them."""

from streamtv.live.patterns import Pattern, any_matches

__all__ = ["Pattern", "any_matches"]
