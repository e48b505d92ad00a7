import gzip

import pytest

from swe_fenicsx import InputError
from swe_fenicsx.io.text import read_text

TEXT = "Bahía de Cádiz, 36°N\n1 2.5\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, newline):
    path = tmp_path / "a file.txt"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT


def test_a_latin_letter_far_into_a_file_is_read(tmp_path):
    (path := tmp_path / "long").write_bytes(b"1 2\n" * 10000 + "é".encode("latin-1"))
    assert read_text(path).endswith("2\né")


@pytest.mark.parametrize(
    "data", [b"CDF\x01\0\0\0\0\0\0\0\x0a" * 9, gzip.compress(b"1 2 3", mtime=0)]
)
def test_a_binary_file_is_refused(tmp_path, data):
    (path := tmp_path / "fort.14").write_bytes(data)
    with pytest.raises(InputError, match=r"fort\.14: this is a binary file"):
        read_text(path)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="absent: there is no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
