import subprocess
import sys

CHILD = """
import os, stat, threading
from rackstock.cli.cleanup import when_parent_ends

ended = threading.Event()
when_parent_ends(ended.set)
print(stat.S_ISFIFO(os.fstat(0).st_mode), ended.wait(0.1), flush=True)
print(ended.wait(60))
"""


def test_a_child_sees_its_parent_end_and_leaves_standard_input_free_for_libraries():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CHILD], **pipes) as child:
        assert child.stdout.readline() == "False False\n"

        child.stdin.close()

        assert child.stdout.readline() == "True\n"
