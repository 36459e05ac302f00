"""Runs Ansible tasks on this machine, for the suites that drive a cluster with real modules."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

Task = Mapping[str, Any]
TIMEOUT_SECONDS = 900

SETTINGS = {
    "ANSIBLE_STDOUT_CALLBACK": "ansible.posix.json",
    "ANSIBLE_PIPELINING": "1",
    "ANSIBLE_HOST_PATTERN_MISMATCH": "ignore",
    "ANSIBLE_DEPRECATION_WARNINGS": "0",
    "LC_ALL": "C.UTF-8",
}


def run(tasks: Sequence[Task] | Path, variables: Mapping[str, Any] | None = None) -> dict[str, dict[str, Any]]:
    """Runs tasks as one play, or a playbook for `localhost`. Returns each task's result by the task's name.

    A task that fails raises AssertionError with Ansible's output.
    """
    with tempfile.TemporaryDirectory() as folder:
        playbook = tasks if isinstance(tasks, Path) else Path(folder, "playbook.json")
        if not isinstance(tasks, Path):
            playbook.write_text(json.dumps([{"hosts": "localhost", "gather_facts": False, "tasks": tasks}]))
        extra = {"ansible_python_interpreter": sys.executable, **(variables or {})}
        program = Path(sys.executable).with_name("ansible-playbook")
        ran = subprocess.run(
            [program, "--inventory", "localhost,", "--connection", "local", "-e", json.dumps(extra), playbook],
            env={**os.environ, **SETTINGS, "ANSIBLE_HOME": folder},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=TIMEOUT_SECONDS,
            check=False,
        )
    if ran.returncode != 0:
        raise AssertionError(f"ansible-playbook ended with {ran.returncode}:\n{ran.stdout[-8000:]}\n{ran.stderr}")
    plays = json.loads(ran.stdout)["plays"]
    return {task["task"]["name"]: task["hosts"]["localhost"] for play in plays for task in play["tasks"]}
