"""Whatever goes wrong, a command ends with one line that gives the cause."""

import tempfile

import pytest

from rackstock.cli.output import print_table
from tests.processes import Server, free_port, run_command


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("recommend trips.csv", "--timezone"),
        ("recommend --timezone UTC", "need files"),
        ("recommend trips.csv --timezone UTC --system oslo", "files or --system"),
        ("recommend --csv --json", "--csv or --json"),
        ("recommend absent.csv --timezone UTC", "absent.csv: There is no such file"),
        ("recommend . --timezone UTC", "folder"),
        ("recommend trips.csv --timezone UTC --column start_time", "meaning=column"),
        ("recommend trips.csv --timezone UTC --encoding klingon", "klingon"),
        ("recommend --url localhost:8000", "not a URL"),
        ("import --system oslo", "Give the files"),
        ("import trips.csv --system oslo --undo 1", "--undo ID alone"),
        ("import --system oslo --undo 1 --dry-run", "--undo ID alone"),
    ],
)
def test_arguments_that_make_no_sense_are_refused(shell, line, cause):
    assert cause in shell.fail(line)


def test_a_temporary_folder_that_cannot_be_made_is_named(shell, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "absent")

    assert "absent" in shell.fail("recommend --trips trips.csv --timezone UTC")


def test_a_service_that_is_not_running_is_one_line_and_status_1():
    url = f"http://127.0.0.1:{free_port()}"

    ended = run_command("recommend", database_url="", url=url)

    assert (ended.returncode, ended.stdout) == (1, "")
    [line] = ended.stderr.splitlines()
    assert line.startswith(f"Error: Cannot reach the service at {url} ")


@pytest.mark.trial
def test_a_missing_key_system_or_worker_is_named(shell, tmp_path, monkeypatch):
    database = f"sqlite:///{tmp_path}/keyed.db"
    with Server(database, tmp_path / "log", workers=0, api_key="right-" * 8) as server:
        monkeypatch.setenv("RACKSTOCK_URL", server.url)
        assert "Set RACKSTOCK_API_KEY" in shell.fail("recommend")
        monkeypatch.setenv("RACKSTOCK_API_KEY", "wrong")
        assert "unknown or revoked" in shell.fail("recommend")
        monkeypatch.setenv("RACKSTOCK_API_KEY", "right-" * 8)
        assert "no system yet" in shell.fail("recommend")

        cause = shell.fail("import --stations stations.csv --system s --timezone UTC --wait 0.1")
        assert "still queued" in cause
        with server.client() as http:
            http.put("/v1/systems/s/racks/a", json={"capacity": 4})
        assert "worker has not answered" in shell.fail("recommend --wait 0.1")


def test_a_terminal_is_sent_no_control_codes_from_a_file(capsys):
    print_table([{"name": "\x1b[2JHarbour\x9b"}])

    assert capsys.readouterr().out.splitlines()[2].strip() == "[2JHarbour"
