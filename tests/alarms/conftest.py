import pytest

from tools.local_webhook import Hook


@pytest.fixture
def hook():
    with Hook() as made:
        yield made


@pytest.fixture
def short_pauses(monkeypatch):
    monkeypatch.setattr("streamtv.alarms.notify.courier.FIRST_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr("streamtv.alarms.notify.courier.REMINDER_SECONDS", 0.05)
    monkeypatch.setattr("streamtv.alarms.notify.notifier.STOP_SECONDS", 0.5)
