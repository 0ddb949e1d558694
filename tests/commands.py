"""`bemrx` commands that are forked from a server which has loaded its libraries and kernels already.

Each is a process with its own session, folder, environment and standard streams, but spares the seconds that
a start takes. Run as a script, this is the server.
"""

import atexit
import gc
import json
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr, suppress
from functools import cache
from importlib import import_module
from pathlib import Path

_NUMBER = struct.Struct("i")
_LONGEST_REQUEST = 2**17
_POLL_S = 0.01
_WARM_UPS = (
    "simulate --subframes 4 --snr 12 --inline",
    "simulate --subframes 4 --link nr-60khz-12prb --cfo 9000 --inline",
)


class Command:
    """Running, with what the tests need of `subprocess.Popen`. Its streams are pipes, and text."""

    def __init__(self, *words, stderr=None, env=None):
        """`stderr` is a descriptor to use instead."""
        self.args, self.returncode = ["bemrx", *map(str, words)], None
        pipes = [os.pipe() for _ in range(4)]
        theirs = [pipes[0][0], *(pipe[1] for pipe in pipes[1:])]
        request = json.dumps([self.args, str(Path.cwd()), dict(env or os.environ)])
        socket.send_fds(_server(), [request.encode()], [*theirs[:2], stderr or theirs[2], theirs[3]])
        for descriptor in theirs:
            os.close(descriptor)
        self.stdin = os.fdopen(pipes[0][1], "w")
        self.stdout, self.stderr = (os.fdopen(pipe[0]) for pipe in pipes[1:3])
        self._reports = os.fdopen(pipes[3][0], "rb", buffering=0)
        self.pid = self._next_report()

    def poll(self, timeout=0):
        if self.returncode is None and select.select([self._reports], [], [], timeout)[0]:
            self.returncode = self._next_report()
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def communicate(self, timeout=None):
        """Its output and its errors, once it and all its blocks have ended."""
        self.stdin.close()
        with ThreadPoolExecutor(2) as readers:
            reads = [readers.submit(stream.read) for stream in (self.stdout, self.stderr)]
            try:
                self.wait(timeout)
                return tuple(read.result(timeout) for read in reads)
            except BaseException:
                self._signal_all(signal.SIGKILL)  # or the readers would never end
                raise

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        """None of its processes is left."""
        self._signal_all(signal.SIGTERM)
        self.poll(5)
        self._signal_all(signal.SIGKILL)
        self.wait()
        for stream in (self.stdin, self.stdout, self.stderr, self._reports):
            with suppress(BrokenPipeError):
                stream.close()

    def _signal_all(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.pid, number)

    def _next_report(self):
        return _NUMBER.unpack(self._reports.read(_NUMBER.size))[0]


@cache
def _server():
    """It ends when this process does."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        server = subprocess.Popen([sys.executable, "-P", __file__], stdin=theirs, stdout=subprocess.DEVNULL)
    atexit.register(lambda: (ours.shutdown(socket.SHUT_RDWR), server.wait()))
    return ours


def _serve():
    """Returns only in a fork, which is then to run its command."""
    requests, running = socket.socket(fileno=os.dup(0)), {}
    while True:
        _report_ends(running)
        if not select.select([requests], [], [], _POLL_S if running else None)[0]:
            continue
        request, descriptors, *_ = socket.recv_fds(requests, _LONGEST_REQUEST, 4)
        if not request:
            sys.exit()
        *streams, reports = descriptors
        if not (process := os.fork()):
            os.setsid()
            os.write(reports, _NUMBER.pack(os.getpid()))
            for descriptor in (requests.detach(), reports, *running.values()):
                os.close(descriptor)
            return _become(*json.loads(request), streams)
        running[process] = reports
        for descriptor in streams:
            os.close(descriptor)


def _report_ends(running):
    """Each process's exit status goes to its descriptor."""
    for process in list(running):
        ended, status = os.waitpid(process, os.WNOHANG)
        if ended:
            with suppress(BrokenPipeError), os.fdopen(running.pop(process), "wb", buffering=0) as reports:
                reports.write(_NUMBER.pack(os.waitstatus_to_exitcode(status)))


def _become(words, folder, environment, streams):
    for number, descriptor in enumerate(streams):
        os.dup2(descriptor, number)
        os.close(descriptor)
    sys.stdin = sys.__stdin__ = os.fdopen(0, closefd=False)
    sys.stdout = sys.__stdout__ = os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.__stderr__ = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv, tempfile.tempdir = words, None


def _warm_up(cli):
    for module in cli.COMMANDS.values():
        import_module(f"bemrx.flowgraphs.{module}")
    for words in _WARM_UPS:
        sys.argv = ["bemrx", *words.split()]
        with suppress(SystemExit), redirect_stderr(sys.stdout):
            cli.main()
    # What a command leaves behind.
    cli.flags_in_use.clear()
    cli.flags_typed.clear()
    for number in cli.STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    gc.freeze()


if __name__ == "__main__":
    from bemrx.flowgraphs import cli

    _warm_up(cli)
    _serve()
    try:
        cli.main()
    except SystemExit as end:  # taking every module apart would cost more than most commands do
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(end.code or 0)
