import pytest

from tests.processes import START_SECONDS, Process, eventually, free_port


@pytest.fixture(scope="package")
def demo_url(tmp_path_factory):
    """The address of a running `rackstock demo`."""
    port = free_port()
    with Process(["demo", "--port", port], "", tmp_path_factory.mktemp("demo") / "log") as demo:
        eventually(lambda: "Ctrl-C" in demo.log or demo.process.poll() is not None, START_SECONDS)
        assert demo.process.poll() is None, demo.log
        yield f"http://127.0.0.1:{port}"
        demo.terminate()
