"""The forms in which devices send readings. docs/messages.md describes them.

What a parser makes of a message depends only on that message and the settings.
"""
