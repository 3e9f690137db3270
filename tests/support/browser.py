"""Chromium, and the page as a user drives it."""

import contextlib
import os
import shutil
from pathlib import Path

from selenium import webdriver
from selenium.common import StaleElementReferenceException
from selenium.webdriver.support.select import Select

from tests.support.broker import eventually

PASSWORD = "a long phrase"
PAUSE = 0.08  # between two looks at the page, each of which costs the browser some work
AXE = Path(__file__).parents[2] / ".cache/axe/node_modules/axe-core/axe.min.js"


@contextlib.contextmanager
def chromium(folder):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = "headless disable-gpu disable-quic no-first-run no-proxy-server disable-background-networking disable-sync"
    for flag in [*flags.split(), "disable-component-update", f"user-data-dir={folder}/browser"]:
        options.add_argument(f"--{flag}")
    # The browser's own toolbars are web pages too, and take seconds to start.
    options.add_argument("--disable-features=InitialWebUI,WebUIReloadButton,WebUIOmniboxPopup,WebUIOmniboxAimPopup")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    options.add_experimental_option("prefs", {"download.default_directory": f"{folder}/downloads"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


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
            Select(control).select_by_visible_text(value)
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
