"""The folder and the password of pumpflow's own Prefect servers."""

import sys

import pytest

from pumpflow.flows.own_server import OwnHome
from pumpflow.schemas.errors import InputError


@pytest.fixture
def home(tmp_path):
    (home := OwnHome(tmp_path)).make_private()
    return home


def test_the_password_lasts_until_its_file_is_deleted(home):
    first = home.kept_password()
    assert home.kept_password() == first
    home.password_file.unlink()
    assert home.kept_password() != first


@pytest.mark.parametrize("content", [b"", b"pumpflow:", b"pumpflow:1234", b"\xff\xfe"])
def test_a_damaged_file_never_gives_a_weak_password(home, content):
    home.kept_password()
    home.password_file.write_bytes(content)
    assert len(home.kept_password().removeprefix("pumpflow:")) == 43


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX modes")
def test_a_password_that_others_could_read_is_replaced_and_its_folder_closed(home):
    exposed = home.kept_password()
    home.folder.chmod(0o755)
    home.password_file.chmod(0o644)
    home.make_private()
    assert home.kept_password() != exposed
    assert [path.stat().st_mode & 0o777 for path in (home.folder, home.password_file)] == [0o700, 0o600]


def test_the_password_is_given_out_only_for_a_port_that_is_being_served(home):
    password = home.kept_password()
    with home.serving_lock(4200):
        assert (home.password_if_serving(4200), home.password_if_serving(4201)) == (password, None)
    assert home.password_if_serving(4200) is None


def test_a_home_that_cannot_be_made_is_a_clear_error(tmp_path):
    (tmp_path / "pumpflow").touch()
    with pytest.raises(InputError, match=r"^Cannot write to .*pumpflow\. Set PREFECT_HOME"):
        OwnHome(tmp_path).make_private()
