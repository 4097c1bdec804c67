"""Notifications. docs/notifications.md has the rules and the stored format.

The `notifier` follows the service, and has a `courier` for each of the `receivers`. A courier's `outbox` decides what
goes into which message, its `store` keeps that across kills, and its channel (`webhook`, `alertmanager` or `services`)
does the sending. Only a channel knows an address, and no text from a library or a server is ever passed on, since
either may repeat a secret.
"""
