"""Mail, chat and push, through Apprise."""

from __future__ import annotations

import logging
import os
import re
from contextvars import ContextVar

import apprise

from streamtv.alarms.notify import wording
from streamtv.alarms.notify.channel import TEST_TEXT, TEST_TITLE, Failure, Report

# A mail server's answers that find fault with the message itself.
_MAIL_REFUSALS = (552, 554)
_CAUSES = {
    "CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted",
    "[SSL": "TLS failed",
    "STARTTLS": "the mail server does not offer TLS",
    "AUTH extension": "the mail server does not offer a login",
    "timed out": "it did not answer in time",
    "[Errno -": "its host name was not found",
}

_complaints: ContextVar[list[str]] = ContextVar("complaints")


class _Listener(logging.Handler):
    """Apprise tells why it failed only in its log, and the socket's error only among the lines for debugging."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING or str(record.msg).startswith("Socket Exception"):
            _complaints.get([]).append(record.getMessage())


def _take_over_logs() -> None:
    """These libraries log addresses in full."""
    for name in ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [_Listener()], False
    logging.getLogger("apprise").setLevel(logging.DEBUG)


def _failure(said: str) -> Failure:
    """Takes only numbers and known phrases from what was said."""
    if status := re.search(r"\berror=(\d{3})\b", said):
        return Failure.of_status(int(status[1]))
    if status := re.search(r"\(([45]\d\d), b['\"]", said):
        login = ", refusing the login" * (status[1] == "535")
        return Failure(f"the mail server answered {status[1]}{login}", int(status[1]) in _MAIL_REFUSALS)
    if number := re.search(r"\[Errno (\d{1,3})\]", said):
        return Failure(os.strerror(int(number[1])).lower())
    known = (cause for phrase, cause in _CAUSES.items() if phrase in said)
    return Failure(next(known, "the service did not take it; `apprise -vv -b test URL` shows why"))


class Service:
    """Raises ValueError for a URL that Apprise does not take."""

    most_reports: int | None = None  # since its text is cut to length

    def __init__(self, url: str) -> None:
        _take_over_logs()
        # With a timeout of its own, Apprise would send from a pool of threads, for which a stop must wait.
        asset = apprise.AppriseAsset(app_id="streamtv", app_desc="streamtv", async_mode=False, service_timeout=0)
        service = apprise.Apprise.instantiate(url, asset=asset)
        if service is None or not service.enabled:
            raise ValueError("not a URL of Apprise")
        self.kind = url.partition(":")[0].strip().lower()
        self._apprise = apprise.Apprise(service, asset=asset)
        self._longest, self._has_title = int(service.body_maxlen), service.title_maxlen > 0

    def send(self, message_id: str, contents: list[Report]) -> None:
        # Without a place for a title, as in an SMS, it would take the room of what it only repeats.
        title, ending = wording.title(contents) * self._has_title, f"\n(message {message_id})"
        body = wording.body(contents, min(wording.LONGEST_BODY, self._longest - len(ending)))
        self._notify(title, body + ending, apprise.NotifyType.WARNING)

    def send_test(self, message_id: str) -> None:
        self._notify(TEST_TITLE, TEST_TEXT, apprise.NotifyType.INFO)

    def _notify(self, title: str, body: str, level: apprise.NotifyType) -> None:
        _complaints.set(said := list[str]())
        # Told that it is text, Apprise escapes it for a service that takes HTML or Markdown.
        if not self._apprise.notify(body, title, level, body_format=apprise.NotifyFormat.TEXT):
            raise _failure("\n".join(said))
