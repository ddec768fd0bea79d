"""docs/reference.md, which is written from the docstrings."""

import re
import runpy
from pathlib import Path

import pytest

import cito_sym as cito

DOCS = Path(__file__).parents[1] / "docs"
Reference = runpy.run_path(str(DOCS / "reference.py"))["Reference"]


@pytest.fixture(scope="module")
def page():
    return Reference().page()


def test_the_page_is_current(page):
    current = (DOCS / "reference.md").read_text(encoding="utf-8") == page
    assert current, "docs/reference.md is out of date: run `python docs/reference.py`"


def test_every_public_argument_has_a_real_type(page):
    signatures = "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL))
    assert "add_hinge(" in signatures and "    damping: float | None = ...," in signatures
    assert re.findall(r".*(?<!integer\[)\bAny\b.*", signatures) == []


def test_every_described_argument_is_in_its_signature(page):
    pattern = r"```text\n([^`]*)```(?:(?!\n#).)*?\nArguments:\n\n(.*?)\n\n"
    entries = re.findall(pattern, page, re.DOTALL)
    assert len(entries) > 20
    for signature, arguments in entries:
        described = re.findall(r"\w+", " ".join(re.findall(r"^- (.*?):", arguments, re.MULTILINE)))
        missing = set(described) - set(re.findall(r"(\w+):", signature)) - {"options", "settings"}
        assert not missing, signature


def test_a_changed_docstring_reaches_the_page_and_a_missing_one_is_refused(monkeypatch):
    text = "Do it.\n\nArgs:\n    a, b: Two <things>,\n        in ``2 * m``.\n"
    monkeypatch.setattr(cito.load, "__doc__", text)
    assert "Do it.\n\nArguments:\n\n- `a`, `b`: Two \\<things>, in `2 * m`." in Reference().page()
    monkeypatch.setattr(cito.load, "__doc__", None)
    with pytest.raises(ValueError, match="load is public"):
        Reference().page()
