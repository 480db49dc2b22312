"""Import every module of the model and run a study, while it sees only what Windows also offers.

Other packages keep the real modules, since they have already chosen their platform.
"""

import builtins
import os
import pkgutil
import signal
import sys
from importlib import import_module

UNIX_MODULES = {
    "curses",
    "fcntl",
    "grp",
    "posix",
    "pty",
    "pwd",
    "readline",
    "resource",
    "syslog",
    "termios",
    "tty",
}
WINDOWS_SIGNALS = {"SIGABRT", "SIGFPE", "SIGILL", "SIGINT", "SIGSEGV", "SIGTERM", "SIG_DFL", "SIG_IGN"}
UNIX_NAMES = {
    os: (
        *(
            "fork",
            "register_at_fork",
            "sched_",
            "getuid",
            "geteuid",
            "getgid",
            "getpg",
            "setsid",
            "killpg",
            "uname",
        ),
        *(
            "chown",
            "fchown",
            "statvfs",
            "sysconf",
            "mkfifo",
            "nice",
            "getloadavg",
            "lockf",
            "pread",
            "pwrite",
        ),
        *(
            "fdatasync",
            "posix_",
            "wait3",
            "wait4",
            "WNOHANG",
            "O_DIRECTORY",
            "O_NOFOLLOW",
            "O_NONBLOCK",
            "O_CLOEXEC",
        ),
    ),
    signal: (
        *(name for name in dir(signal) if name.startswith("SIG") and name not in WINDOWS_SIGNALS),
        *("alarm", "pause", "pthread_", "setitimer", "sigwait"),
    ),
}


class Portable:
    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        if name.startswith(UNIX_NAMES[self._module]):
            raise AttributeError(f"only Unix has {self._module.__name__}.{name}")
        return getattr(self._module, name)


def portable_import(name, globals=None, locals=None, fromlist=(), level=0, real_import=builtins.__import__):
    is_ours = level == 0 and (globals or {}).get("__name__", "").partition(".")[0] == "turborx"
    if is_ours and name.partition(".")[0] in UNIX_MODULES:
        raise ModuleNotFoundError(f"only Unix has {name}")
    module = real_import(name, globals, locals, fromlist, level)
    return Portable(module) if is_ours and module in UNIX_NAMES else module


# A spawned worker runs this line too.
builtins.__import__ = portable_import

if __name__ == "__main__":
    import turborx

    for found in pkgutil.walk_packages(turborx.__path__, "turborx.", onerror=import_module):
        if found.name != "turborx.__main__":
            import_module(found.name)
    receiver = turborx.Receiver(iterations=1, estimator="preamble")
    turborx.run_study(turborx.Link(bytes=10), receiver, 0, 1)
    points = turborx.run_study(turborx.Link(bytes=10), receiver, [0, 40], 16, workers=2, out=sys.argv[1])
    print([point.packet_errors for point in points])
