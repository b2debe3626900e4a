"""What a user does on the page again and again."""

from playwright.sync_api import Locator, Page, expect


def press(where: Page | Locator, label: str) -> None:
    """Clicks the button with just this label."""
    where.get_by_role("button", name=label, exact=True).click()


def go_to(page: Page, view: str) -> None:
    """Opens a view."""
    page.get_by_role("link", name=view, exact=True).click()


def card(page: Page, title: str) -> Locator:
    """The part of a view under this title."""
    return page.get_by_role("region", name=title, exact=True)


def enter(where: Page | Locator, label: str, text: str) -> None:
    """Types into a field, and presses Enter."""
    field = where.get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")


def confirm(page: Page, words: str = "") -> None:
    """Says yes to a question that has these words."""
    expect(page.get_by_role("alertdialog")).to_contain_text(words)
    press(page, "Confirm")


def enable(page: Page) -> None:
    """Enables the valve, and waits until the page shows that."""
    press(page, "Enable")
    confirm(page, "will move to")
    expect(page.locator("#state")).to_have_text("ACTIVE")
