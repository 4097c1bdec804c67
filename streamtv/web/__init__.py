"""What `serve --http` shows: metrics, a health check, and a read-only page of the sensors. docs/web.md describes it.

The server has a thread of its own and never touches a stream. It leaves its questions with the `Monitor`, which the
service's loop answers between two batches, within a share of its time. So no client can hold intake up.

Internal. Only `server` and `metrics` need the extra `web`.
"""
