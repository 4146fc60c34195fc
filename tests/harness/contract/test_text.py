import gzip

import pytest

from qembench import InputError, read_bytes, read_text
from qembench._evaluation.privacy import without_paths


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


@pytest.mark.parametrize("name", ["a.gz", "a"])
def test_a_gzipped_file_is_read_within_the_limit(tmp_path, name):
    (tmp_path / name).write_bytes(gzip.compress("θ\r\n".encode("utf-16") * 1000))
    assert read_text(tmp_path / name).startswith("θ\n")
    with pytest.raises(InputError, match="decompresses to over 500 bytes"):
        read_text(tmp_path / name, max_bytes=500)


def test_gzips_signature_in_packed_bits_is_data_but_a_cut_gzip_file_is_refused(tmp_path):
    cut = gzip.compress(bytes(range(256)))[:30]
    (tmp_path / "shots.b8").write_bytes(cut)
    (tmp_path / "shots.b8.gz").write_bytes(cut)
    assert read_bytes(tmp_path / "shots.b8") == cut
    with pytest.raises(InputError, match="damaged gzip"):
        read_bytes(tmp_path / "shots.b8.gz")


def test_a_gzip_file_that_declares_too_much_is_refused_before_it_is_expanded(tmp_path, monkeypatch):
    (tmp_path / "zeros.gz").write_bytes(gzip.compress(bytes(100_000)))
    monkeypatch.delattr(gzip, "open")
    with pytest.raises(InputError, match="decompresses to over 5,000 bytes"):
        read_bytes(tmp_path / "zeros.gz", max_bytes=5000)
