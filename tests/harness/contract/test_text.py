import pytest

from qembench import InputError, read_text
from qembench._running.privacy import without_paths


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(f"θ = 1{newline}second{newline}".encode(encoding))
    assert read_text(tmp_path / "a") == "θ = 1\nsecond\n"


def test_missing_binary_and_huge_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_text(tmp_path / "a")
    (tmp_path / "a").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="not a text file"):
        read_text(tmp_path / "a")
    with pytest.raises(InputError, match="256 bytes; the limit is 10"):
        read_text(tmp_path / "a", max_bytes=10)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('File "/home/a b/m.py", line 3', 'File "m.py", line 3'),
        (r"cannot open C:\Users\a\x.csv now", "cannot open x.csv now"),
        (
            "1/2/3 of a/b/c, see https://example.org/a/b",
            "1/2/3 of a/b/c, see https://example.org/a/b",
        ),
    ],
)
def test_messages_lose_absolute_paths_and_nothing_else(text, expected):
    assert without_paths(text) == expected
