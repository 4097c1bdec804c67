"""From an alarm to a person: the settings file, the history of reports, and notifications."""
