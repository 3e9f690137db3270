"""Replacing a file atomically."""

import pytest

from gateway.files import replacing


def test_the_file_changes_only_when_the_block_ends(tmp_path):
    (target := tmp_path / "file").write_text("old")
    with replacing(target, mode=0o600) as draft:
        draft.write_text("new")
        assert target.read_text() == "old"
    assert target.read_text() == "new" and target.stat().st_mode & 0o777 == 0o600
    assert list(tmp_path.iterdir()) == [target]


def test_a_failure_keeps_the_file_and_leaves_no_draft(tmp_path):
    (target := tmp_path / "file").write_text("old")
    with pytest.raises(UnicodeError), replacing(target) as draft:
        draft.write_text("°", encoding="ascii")
    assert target.read_text() == "old" and list(tmp_path.iterdir()) == [target]


def test_a_link_under_the_drafts_name_is_not_followed(tmp_path):
    (other := tmp_path / "other").write_text("other")
    (tmp_path / "draft").symlink_to(other)
    with replacing(tmp_path / "file", draft=tmp_path / "draft") as draft:
        draft.write_text("new")
    assert (tmp_path / "file").read_text() == "new" and other.read_text() == "other"
