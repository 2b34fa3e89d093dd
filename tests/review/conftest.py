import subprocess
import sys

import pytest


@pytest.fixture
def serve():
    """Return a function that starts a server, and returns the process and its address."""
    processes = []

    def start(folder):
        command = [sys.executable, "-m", "emgsort", "review", str(folder)]
        processes.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        return processes[-1], processes[-1].stdout.readline().split()[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()
