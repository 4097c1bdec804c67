"""The history of a service's reports, in SQLite. docs/history.md describes it and its format.

In the service's loop, the `recorder` hands reports, and `excerpts` of the `recent` samples, to the `writer`, whose
thread puts them into the `database`. The page's `timeline` and `streamtv history` only read that.
"""
