"""Debian's Chromium, which can reach nothing but this machine."""
import os
import re

from selenium import webdriver
from selenium.common.exceptions import (ElementNotInteractableException, NoSuchElementException,
                                        StaleElementReferenceException)
from selenium.webdriver import ActionChains
from selenium.webdriver.chrome.service import Service

from harness import until


class Browser(webdriver.Chrome):
    def __init__(self):
        os.environ["no_proxy"] = "127.0.0.1,localhost"
        options = webdriver.ChromeOptions()
        for flag in ("--headless", "--no-sandbox", "--disable-gpu", "--no-proxy-server",
                     "--disable-background-networking", "--lang=en-US",
                     "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
            options.add_argument(flag)
        options.accept_insecure_certs = True
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        super().__init__(service=Service("/usr/bin/chromedriver"), options=options)

    def imitate(self, width=1280, height=800, scheme="light", zone="Asia/Tokyo"):
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 500})
        self.execute_cdp_cmd("Emulation.setEmulatedMedia", {
            "features": [{"name": "prefers-color-scheme", "value": scheme}]})
        self.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": zone})

    def texts(self, selector):
        return self.execute_script(
            "return [...document.querySelectorAll(arguments[0])].map((node) => node.innerText)",
            selector)

    def shows(self, words, selector="body"):
        """A number must match whole, or "3 alerts" would not wait for "13 alerts" to go."""
        pattern = re.compile(r"(?<!\d)" * words[0].isdigit() + re.escape(words)
                             + r"(?!\d)" * words[-1].isdigit())
        until(lambda: any(pattern.search(text) for text in self.texts(selector)))

    def one(self, selector):
        return self.find_element("css selector", selector)

    def click(self, selector):
        """The page may be drawn again at any moment."""
        def has_clicked():
            try:
                return self.one(selector).click() or True
            except (ElementNotInteractableException, NoSuchElementException,
                    StaleElementReferenceException):
                return False
        until(has_clicked)

    def rows(self, selector):
        return self.execute_script(
            "return [...document.querySelectorAll(arguments[0] + ' tbody tr')]"
            ".map((row) => [...row.cells].map((cell) => cell.textContent))", selector)

    def ranges(self):
        """Of the first chart's time, in seconds, and of its values."""
        times, values = until(lambda: self.execute_script(
            "return charts[0] && [charts[0].graph.xAxisRange(), charts[0].graph.yAxisRange()]"))
        return [time / 1000 for time in times], values

    def pointing_at(self, time, actions=None):
        """Actions that end with the mouse over that time of the first chart."""
        x, y = until(lambda: self.execute_script("""
            const box = document.querySelector('.chart')?.getBoundingClientRect();
            return box && [box.left + charts[0].graph.toDomXCoord(arguments[0]), box.top + 60]""",
                                                 1000 * time))
        actions = actions or ActionChains(self, duration=20)
        actions.w3c_actions.pointer_action.move_to_location(round(x), round(y))
        return actions

    def drag(self, first, last):
        self.pointing_at(last, self.pointing_at(first).click_and_hold()).release().perform()

    def script_errors(self):
        return [each["message"] for each in self.get_log("browser") if each["source"] != "network"]
