import pytest

from streamtv.web.access import TOKEN_VARIABLE


@pytest.fixture(scope="package", autouse=True)
def without_the_developers_token():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv(TOKEN_VARIABLE, raising=False)
        yield
