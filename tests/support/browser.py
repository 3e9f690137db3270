"""Chromium, and the page as a user drives it."""

import contextlib
import os
import shutil
from pathlib import Path

from selenium import webdriver
from selenium.common import StaleElementReferenceException

from tests.support.broker import eventually

PASSWORD = "a long phrase"
PAUSE = 0.15  # between two looks at the page, each of which costs the browser some work
AXE = Path(__file__).parents[2] / ".cache/axe/node_modules/axe-core/axe.min.js"
FLAGS = """
headless disable-gpu in-process-gpu disable-quic no-first-run no-proxy-server disable-background-networking
disable-sync disable-component-update disable-smooth-scrolling
"""
# Each costs time, and no test needs it. The first four are the browser's own toolbars, which are web pages too.
UNUSED_FEATURES = """
InitialWebUI WebUIReloadButton WebUIOmniboxPopup WebUIOmniboxAimPopup
SpareRendererForSitePerProcess OptimizationHints Translate AutofillServerCommunication SegmentationPlatform
"""
UNUSED_PREFERENCES = ("credentials_enable_service", "autofill.profile_enabled", "browser.enable_spellchecking")


@contextlib.contextmanager
def chromium():
    """ChromeDriver gives it an empty profile and a blank first page."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in FLAGS.split():
        options.add_argument(f"--{flag}")
    options.add_argument(f"--disable-features={','.join(UNUSED_FEATURES.split())}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    options.add_experimental_option("prefs", dict.fromkeys(UNUSED_PREFERENCES, False))
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@contextlib.contextmanager
def fresh_tab(driver, downloads):
    """A tab without an earlier test's cookies, cached files or log. Storage is per port, and so per test."""
    first = driver.current_window_handle
    driver.switch_to.new_window("tab")
    try:
        driver.execute_cdp_cmd("Network.clearBrowserCookies", {})
        driver.execute_cdp_cmd("Network.clearBrowserCache", {})
        driver.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(downloads)})
        driver.get_log("browser")
        yield driver
    finally:
        driver.close()
        driver.switch_to.window(first)


class Page:
    def __init__(self, driver, url):
        self.driver = driver
        self.url = url
        self.clicks = 0

    def open(self, place=""):
        self.driver.get(f"{self.url}/#/{place}")

    def log_in(self, password=PASSWORD):
        self.open("login")
        self.fill("Password", password)
        self.click("Log in", within="form")
        self.says("Log out")

    @property
    def text(self):
        return self.driver.execute_script("return document.body.innerText")

    def says(self, text):
        eventually(lambda: text in self.text, lambda: f"that the page says {text!r}, but it says {self.text!r}", PAUSE)

    def find(self, selector, name=None):
        """The first visible match, by its accessible name if one is given."""

        def matches():
            with contextlib.suppress(StaleElementReferenceException):
                return self.driver.execute_script(_FIND, selector, name)

        return eventually(matches, lambda: f"that the page has {selector} {name!r}, but it says {self.text!r}", PAUSE)

    def click(self, name, within="body"):
        self.find(f"{within} :is(a, button, summary, input)", name).click()
        self.clicks += 1

    def fill(self, name, value, within="body"):
        control = self.find(f"{within} :is(input, select, textarea)", name)
        if control.tag_name == "select":
            option = self.driver.execute_script(_OPTION, control, value)
            assert option, f"{name!r} does not offer {value!r}"
            option.click()
        else:
            control.clear()
            control.send_keys(value)

    def resize(self, width, scheme, height=800):
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def fits_a_phone(self):
        self.resize(360, "light")
        return self.driver.execute_script("return document.documentElement.scrollWidth") <= 360

    def check_view(self):
        """Holds the present view to what every view must keep to. With SCREENSHOTS set, its pictures go there."""
        assert self.fits_a_phone()
        assert "`" not in self.text
        self._check_accessibility()
        if folder := os.environ.get("SCREENSHOTS"):
            self._take_pictures(Path(folder))

    def _check_accessibility(self):
        if AXE.exists() or "CI" in os.environ:
            if not self.driver.execute_script("return Boolean(window.axe)"):
                self.driver.execute_cdp_cmd("Runtime.evaluate", {"expression": AXE.read_text()})
            violations = self.driver.execute_async_script(_AXE)
            assert not violations, violations

    def _take_pictures(self, folder):
        folder.mkdir(exist_ok=True)
        name = f"{len(list(folder.iterdir())) // 2:02}-{self.driver.current_url.split('#/')[-1].split('/')[0]}"
        for width, scheme in ((1100, "dark"), (360, "light")):
            self.resize(width, scheme)
            self.resize(width, scheme, self.driver.execute_script("return document.documentElement.scrollHeight"))
            self.driver.save_screenshot(folder / f"{name}-{width}.png")
            self._check_accessibility()
        self.resize(360, "light")

    def script_errors(self):
        """Not Chromium's own remarks, nor the 4xx answers that it reports."""
        return [entry for entry in self.driver.get_log("browser") if entry["source"] in ("javascript", "security")]


_AXE = """
const describe = (violation) => `${violation.id}: ${violation.nodes.map((node) => node.html.slice(0, 120))}`;
axe.run({ resultTypes: ["violations"] }).then(({ violations }) => arguments[0](violations.map(describe)));
"""

_FIND = """
const [selector, name] = arguments;
const label = (element) => element.labels?.[0]?.querySelector("span") ?? element.labels?.[0] ?? element;
const nameOf = (element) => element.ariaLabel ?? element.dataset.label ?? label(element).textContent.trim();
const isWanted = (element) => element.checkVisibility() && (name === null || nameOf(element) === name);
return [...document.querySelectorAll(selector)].find(isWanted) ?? null;
"""

_OPTION = """
const [select, text] = arguments;
return [...select.options].find((option) => option.text === text && !option.disabled && !option.hidden) ?? null;
"""
