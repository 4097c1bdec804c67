"""Posts the reports as JSON."""

from __future__ import annotations

from streamtv.alarms.notify import wording
from streamtv.alarms.notify.channel import TEST_TEXT, TEST_TITLE, Report
from streamtv.alarms.notify.endpoint import Endpoint


class Webhook:
    kind = "webhook"
    most_reports: int | None = 2500  # about the megabyte that web servers take by default

    def __init__(self, url: str) -> None:
        self._endpoint = Endpoint(url)

    def send(self, message_id: str, contents: list[Report]) -> None:
        self._post(message_id, wording.title(contents), wording.body(contents), contents)

    def send_test(self, message_id: str) -> None:
        self._post(message_id, TEST_TITLE, TEST_TEXT, [])

    def _post(self, message_id: str, title: str, text: str, reports: list[Report]) -> None:
        self._endpoint.post({"id": message_id, "title": title, "text": text, "reports": reports}, message_id)
