import zipfile

import pytest

from qembench import InputError
from qembench_qec.datasets import SOURCES, SYCAMORE_ARCHIVE, sycamore

EXPERIMENT = "surface_code_bX_d3_r01_center_3_5"


@pytest.fixture
def unpack(tmp_path):
    def unpack(members):
        with zipfile.ZipFile(tmp_path / SYCAMORE_ARCHIVE, "w") as archive:
            for name, text in members.items():
                archive.writestr(name, text)
        (out := tmp_path / "out").mkdir()
        sycamore.build(tmp_path, out)
        return {f.relative_to(out).as_posix(): f.read_text() for f in out.rglob("*.*")}

    return unpack


@pytest.mark.parametrize("top", ["", "google_qec3v5_experiment_data/"])
def test_sycamores_experiments_come_out_at_the_top(unpack, top):
    files = {"README.txt": "Read me", f"{EXPERIMENT}/properties.yml": "rounds: 1"}
    assert unpack({f"{top}{EXPERIMENT}/": "", **{top + k: v for k, v in files.items()}}) == files


@pytest.mark.parametrize("name", ["../x.txt", "a/../../x.txt", "..\\x.txt", "{}/x.txt", "C:x.txt"])
def test_a_member_outside_the_folder_is_refused(unpack, tmp_path, name):
    with pytest.raises(InputError, match="outside its folder"):
        unpack({"first.txt": "1", name.format(tmp_path): "2"})
    assert not list(tmp_path.rglob("*.txt"))


def test_an_archive_that_unpacks_to_too_much_is_refused(unpack, monkeypatch):
    monkeypatch.setattr(sycamore, "_MAX_BYTES", 3)
    with pytest.raises(InputError, match="unpacks to 4 bytes"):
        unpack({"a.txt": "12", "b.txt": "34"})


def test_the_pins_are_those_of_the_published_files(cli, third_party_data, mirror):
    plain = [source for source in SOURCES if not source.build]
    files = {f"{source.name}/{file.name}": file for source in plain for file in source.downloads}
    mirror.files = {name: (third_party_data / name).read_bytes() for name in files}
    assert cli("data", "get", *(source.name for source in plain)).returncode == 0
    for name, file in files.items():
        assert (mirror.cache / name).stat().st_size == file.size
