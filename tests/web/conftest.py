import re

import pytest
from playwright.sync_api import expect

from simopt_server.api.host import Host
from simopt_server.web.pages import dashboard_pages
from tests.browser import chromium, watched_page

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def host():
    with Host(None) as host:
        host.url = host.listen_http("127.0.0.1", 0, dashboard_pages())
        yield host


@pytest.fixture
def page(browser, host):
    with watched_page(browser) as page:
        yield page
        assert page.errors == []
        assert [
            url
            for url in page.requests
            if not re.match(r"http://127\.0\.0\.1:|file:|data:|blob:", url)
        ] == []
