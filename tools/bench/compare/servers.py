"""Henge and Redis servers on free loopback ports, and what the kernel says of them."""

import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

BUILD = Path(__file__).resolve().parents[3] / "build"
RELEASED = Path(os.environ["HENGE_RELEASED"])
SLOW_READS = {"LD_PRELOAD": str(BUILD / "tools" / "libslow_reads.so")}
PATIENCE_SECONDS = 300


def output_of(*command: object) -> str:
    words = [str(word) for word in command]
    run = subprocess.run(words, capture_output=True, text=True, timeout=2 * PATIENCE_SECONDS)
    if run.returncode != 0:
        raise RuntimeError(f"{' '.join(words)} failed: {run.stderr}")
    return run.stdout


def wait_for(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while (asked := time.monotonic()) < deadline:
        if condition():
            return
        # A costly question, such as the status of 4,096 partitions, must not become the load.
        time.sleep(min(max(0.02, 4 * (time.monotonic() - asked)), 0.2))
    raise TimeoutError(f"still waiting after {PATIENCE_SECONDS} s")


def seconds_of(action: Callable[[], object]) -> float:
    start = time.monotonic()
    action()
    return time.monotonic() - start


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Server:
    def __init__(self, port: int, command: list[object], variables: dict[str, str]) -> None:
        self.port = port
        self.address = f"127.0.0.1:{port}"
        self._command = [str(word) for word in command]
        self._environment = os.environ | variables
        self.start()

    @property
    def directory(self) -> Path:
        return Path(self._command[self._command.index("--dir") + 1])

    def start(self) -> None:
        self._process = subprocess.Popen(
            self._command, stdout=subprocess.DEVNULL, env=self._environment
        )
        wait_for(self._answers)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait()

    def pause_for(self, seconds: float) -> None:
        self._process.send_signal(signal.SIGSTOP)
        time.sleep(seconds)
        self._process.send_signal(signal.SIGCONT)

    def call(self, command: str) -> str:
        """The text of a reply that is a line or a string."""
        with socket.create_connection(("127.0.0.1", self.port), PATIENCE_SECONDS) as link:
            link.sendall(command.encode() + b"\r\n")
            replies = link.makefile("rb")
            line = replies.readline().decode().rstrip()
            return replies.read(int(line[1:])).decode() if line.startswith("$") else line[1:]

    def status(self) -> dict[str, Any]:
        return dict(json.loads(self.call("HENGE STATUS")))

    def memory_mib(self, field: str) -> float:
        """VmRSS is the resident memory, and VmHWM its peak."""
        lines = Path(f"/proc/{self._process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self._process.pid}/stat").read_text().rsplit(")", 1)[1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def wait_until_idle(self) -> None:
        """Until its compactions have ended."""

        def idle() -> bool:
            before = self.cpu_seconds()
            time.sleep(0.5)
            return self.cpu_seconds() - before < 0.05

        wait_for(idle)

    def _answers(self) -> bool:
        if self._process.poll() is not None:
            raise RuntimeError(f"{' '.join(self._command)} has exited")
        try:
            return self.call("PING") == "PONG"
        except ConnectionError:
            return False


class Servers:
    """Ends the servers that it has started, and deletes their files."""

    def __init__(self, program: Path = BUILD / "henge") -> None:
        self._program = program
        self.nodes: list[Server] = []
        self._cleanup = ExitStack()

    def __enter__(self) -> "Servers":
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def directory(self) -> Path:
        # Under the build directory, as /tmp may be in memory.
        made = tempfile.TemporaryDirectory(prefix="bench-", dir=BUILD)
        return Path(self._cleanup.enter_context(made))

    def henge(self, *flags: object) -> Server:
        """The first founds a cluster, and the others join it."""
        port = free_port()
        join = ["--join", self.nodes[0].address] if self.nodes else []
        command: list[object] = [self._program, "serve", "--dir", self.directory()]
        command += ["--listen", f"127.0.0.1:{port}", "--log-level", "error", *join, *flags]
        self.nodes.append(self._start(port, command))
        return self.nodes[-1]

    def reopen(self, stored: Path, *flags: str, variables: dict[str, str] | None = None) -> Server:
        """A node on a copy of that directory."""
        port = free_port()
        directory = shutil.copytree(stored, self.directory() / "copy")
        command: list[object] = [self._program, "serve", "--dir", directory, *flags]
        command += ["--listen", f"127.0.0.1:{port}", "--log-level", "error"]
        self.nodes.append(self._start(port, command, variables))
        self.settle()
        return self.nodes[-1]

    def cluster(self, size: int = 1, *founding_flags: object) -> Server:
        founder = self.henge(*founding_flags)
        for _ in range(size - 1):
            self.henge()
        self.settle()
        return founder

    def seconds_to_settle(self, action: Callable[[], object]) -> float:
        return seconds_of(action) + seconds_of(self.settle)

    def settle(self) -> None:
        def settled() -> bool:
            status = self.nodes[-1].status()
            return bool(status["settled"]) and len(status["members"]) == len(self.nodes)

        wait_for(settled)

    def redis(self, *flags: object) -> Server:
        port = free_port()
        place = ["--bind", "127.0.0.1", "--port", port, "--dir", self.directory()]
        durability = ["--appendonly", "yes", "--save", ""]
        return self._start(port, ["redis-server", *place, *durability, *flags])

    def _start(
        self, port: int, command: list[object], variables: dict[str, str] | None = None
    ) -> Server:
        server = Server(port, command, variables or {})
        self._cleanup.callback(server.kill)
        return server
