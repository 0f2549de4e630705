"""A headless Chromium that reaches loopback alone, and the viewer's page inside it."""

import os
import shutil

from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
DRIVER = shutil.which("chromedriver")

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --no-proxy-server --hide-scrollbars "
    "--window-size=1500,1100"
)
_IS_DRAWN = """
return document.querySelectorAll('.plot[aria-busy="false"]').length === 3
    && document.getElementById("status").textContent.startsWith(arguments[0])
"""


def start_browser(downloads=None):
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    for flag in (*_FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root otherwise
    if downloads:
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # With the driver's path given, Selenium downloads nothing.
    return webdriver.Chrome(options, webdriver.ChromeService(DRIVER))


class Page:
    def __init__(self, browser, url, status="Analysed"):
        self.browser = browser
        browser.get("about:blank")
        browser.get(url)
        self.settle(status)

    def until(self, condition):
        return WebDriverWait(self.browser, 60, 0.02).until(lambda _: condition())

    def settle(self, status=""):
        self.until(lambda: self.browser.execute_script(_IS_DRAWN, status))

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def text(self, selector):
        """What is visible. Selenium's own ``text`` takes seconds to walk a large figure."""
        return self.browser.execute_script("return arguments[0].innerText", self.find(selector))

    def press(self, *keys):
        for key in keys:
            webdriver.ActionChains(self.browser).send_keys(key).perform()
            self.settle()

    def figure(self, part, box="signals"):
        """``data`` or ``layout`` of what Plotly has drawn."""
        script = f"return document.querySelector('#{box} .figure').{part}"
        return self.browser.execute_script(script)

    @property
    def range_s(self):
        return self.figure("layout.xaxis.range")

    def traces(self, name):
        return self.figure(f"data.filter((trace) => trace.name === '{name}')")
