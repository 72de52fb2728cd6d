import pytest

from proofs.pages import PAGES, updated
from protemu import all_parts
from protemu.parts.family_file import _FAMILY_KEYS, _STATE_KEYS
from protemu.parts.parameters import SPEC_KEYS


@pytest.mark.parametrize("name", sorted({part.family.folder.name for part in all_parts()}))
def test_a_familys_page_is_current(name):
    text = (PAGES / f"{name}.md").read_text(encoding="utf-8")
    assert text == updated(PAGES / f"{name}.md"), "run `make family-pages`"
    for part in all_parts():
        if part.family.folder.name == name:
            assert f"| {part.name} |" in text
            assert all(f"<b>{state.name}</b>" in text for state in part.states)


def test_the_guide_explains_every_key():
    text = (PAGES.parent / "adding-a-family.md").read_text(encoding="utf-8")
    assert [
        key for key in (*_FAMILY_KEYS, *_STATE_KEYS, *SPEC_KEYS) if f"`{key}`" not in text
    ] == []
