"""Lay a page out in Chromium, and say what overlaps or overflows."""

import shutil
from contextlib import contextmanager

import pytest

LAPTOP = {"width": 1366, "height": 650}  # what a 1366 by 768 screen leaves to the page
DESKTOP = {"width": 1366, "height": 900}
LAYOUTS = {
    "laptop": (LAPTOP, "screen"),
    "phone": ({"width": 390, "height": 700}, "screen"),
    "A4": ({"width": 672, "height": 1000}, "print"),  # inside its margins
}
# Each line of text and each image is a box. On a phone, a table may scroll within its frame.
_FAULTS = """(mayScroll) => {
  const boxes = [], faults = [], range = document.createRange();
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let node; (node = walker.nextNode()); ) {
    if (!node.data.trim()) continue;
    range.selectNodeContents(node);
    const framed = mayScroll && node.parentElement.closest(".table");
    for (const box of range.getClientRects()) boxes.push({box, framed, name: node.data});
  }
  for (const image of document.images) {
    if (!image.naturalWidth) faults.push(`broken: ${image.alt}`);
    boxes.push({box: image.getBoundingClientRect(), name: image.alt});
  }
  const page = document.body.getBoundingClientRect();
  boxes.sort((a, b) => a.box.top - b.box.top).forEach(({box, framed, name}, at) => {
    if (!framed && (box.right > page.right + 1 || box.left < page.left - 1))
      faults.push(`overflows: ${name}`);
    for (const other of boxes.slice(at + 1)) {
      if (other.box.top > box.bottom - 3) break;
      if (Math.min(box.right, other.box.right) - Math.max(box.left, other.box.left) > 1)
        faults.push(`overlaps: ${name} / ${other.name}`);
    }
  });
  if (document.documentElement.scrollWidth > innerWidth) faults.push("overflows: the page");
  return faults;
}"""


@contextmanager
def opened(path):
    names = ("chromium", "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        pytest.skip("needs Chromium or Google Chrome on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(viewport=LAPTOP)
        page.goto(path.as_uri())
        yield page


def layout_faults(page):
    faults = []
    for name, (viewport, media) in LAYOUTS.items():
        page.set_viewport_size(viewport)
        page.emulate_media(media=media)
        faults += [f"{name} {fault}" for fault in page.evaluate(_FAULTS, name == "phone")]
    return faults


def on_first_screen(page, selector, screen=LAPTOP):
    page.set_viewport_size(screen)
    page.emulate_media(media="screen")
    box = page.locator(selector).bounding_box()
    return box["y"] + box["height"] <= screen["height"]
