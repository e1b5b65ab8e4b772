"""What the safe state needs from Windows. It is also run as a script, so it imports only the standard library."""

import ctypes
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

assert sys.platform == "win32"
from ctypes import wintypes  # noqa: E402

ALLOWED_SECONDS = 4.5
"""Windows ends a process 5 s after it has told it of a closed console, a log-off or a shutdown."""

CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT, CTRL_SHUTDOWN_EVENT = 2, 5, 6
WM_ENDSESSION, WM_POWERBROADCAST, PBT_APMSUSPEND = 0x16, 0x218, 4
ES_CONTINUOUS, ES_SYSTEM_REQUIRED = 0x80000000, 1
MB_ICONWARNING, MB_SYSTEMMODAL, MB_SETFOREGROUND = 0x30, 0x1000, 0x10000

_PYTHON: str = getattr(sys, "_base_executable", sys.executable)
"""The python.exe of a virtual environment is only a launcher, which keeps the real one in a job of its own."""
_THIS_SCRIPT = [_PYTHON, "-I", "-S", __file__]
_ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_WindowProcedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)


class _WindowClass(ctypes.Structure):
    _fields_ = [
        ("style", wintypes.UINT),
        ("lpfnWndProc", _WindowProcedure),
        ("cbClsExtra", ctypes.c_int),
        ("cbWndExtra", ctypes.c_int),
        ("hInstance", wintypes.HINSTANCE),
        ("hIcon", wintypes.HANDLE),
        ("hCursor", wintypes.HANDLE),
        ("hbrBackground", wintypes.HANDLE),
        ("lpszMenuName", wintypes.LPCWSTR),
        ("lpszClassName", wintypes.LPCWSTR),
    ]


def start_python_apart(arguments: Sequence[str], **settings: Any) -> tuple["subprocess.Popen[bytes]", int]:
    """Start Python outside this process's tree, console and job. Gives the pipes, and the new process's id.

    `taskkill /T` follows each process's parent, so a process in between starts it and then ends.
    """
    between = _start_detached([*_THIS_SCRIPT, "start", sys.executable, *arguments], **settings)
    assert between.stdout
    line = between.stdout.readline()
    between.wait()
    if not line.strip().isdigit():
        raise OSError(f"its starter ended with code {between.returncode}")
    return between, int(line)


def _start_detached(command: Sequence[str], **settings: Any) -> "subprocess.Popen[bytes]":
    flags = subprocess.DETACHED_PROCESS | subprocess.CREATE_NEW_PROCESS_GROUP
    with suppress(PermissionError):  # A job can forbid leaving it.
        return subprocess.Popen(command, creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB, **settings)
    return subprocess.Popen(command, creationflags=flags, **settings)


def in_a_job() -> bool:
    found = wintypes.BOOL()
    this_process = wintypes.HANDLE(-1)
    return bool(_kernel32.IsProcessInJob(this_process, None, ctypes.byref(found)) and found.value)


def keep_awake(wanted: bool) -> None:
    """It holds for as long as the calling thread lives. It does not stop a person who asks for sleep."""
    _kernel32.SetThreadExecutionState(wintypes.DWORD(ES_CONTINUOUS | (ES_SYSTEM_REQUIRED if wanted else 0)))


@contextmanager
def delaying_console_close(stop: Callable[[], None]) -> Iterator[None]:
    """When the console is closed, call `stop` from another thread, and keep the process alive until this is left."""
    left = threading.Event()

    def handle(event: int) -> bool:
        if event not in (CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT, CTRL_SHUTDOWN_EVENT):
            return False
        stop()
        left.wait(ALLOWED_SECONDS)
        return True

    handler = _ConsoleHandler(handle)
    _kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        left.set()
        _kernel32.SetConsoleCtrlHandler(handler, False)


def watch_session(title: str, on_ending: Callable[[], None], on_sleep: Callable[[], None]) -> bool:
    """Windows tells only a window of a log-off, a shutdown or a sleep, so this makes a hidden one, if it can.

    The two functions are called from another thread, and Windows waits a few seconds for them.
    """
    user32 = ctypes.WinDLL("user32", use_last_error=True)
    user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
    user32.CreateWindowExW.restype = wintypes.HWND
    windows: list[int | None] = []
    tried = threading.Event()

    def receive(window: int, message: int, first: int, second: int) -> int:
        if message == WM_ENDSESSION and first:
            on_ending()
        elif message == WM_POWERBROADCAST and first == PBT_APMSUSPEND:
            on_sleep()
        return int(user32.DefWindowProcW(window, message, first, second))

    def serve() -> None:
        kind, message = _WindowClass(lpfnWndProc=_WindowProcedure(receive), lpszClassName=title), wintypes.MSG()
        try:
            user32.RegisterClassW(ctypes.byref(kind))
            # A top-level window that is never shown. One that is only for messages gets no broadcast.
            windows.append(user32.CreateWindowExW(0, title, title, 0, 0, 0, 0, 0, None, None, None, None))
        finally:
            tried.set()
        while any(windows) and user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            user32.DispatchMessageW(ctypes.byref(message))

    threading.Thread(target=serve, name="session", daemon=True).start()
    tried.wait()
    return any(windows)


def is_console(descriptor: int) -> bool:
    """Unlike `os.isatty`, this is false for NUL."""
    import msvcrt

    with suppress(OSError):
        handle = wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))
        return bool(_kernel32.GetConsoleMode(handle, ctypes.byref(wintypes.DWORD())))
    return False


def console_processes() -> list[int]:
    """The ids of the processes that share this one's console, such as the shell."""
    found = (wintypes.DWORD * 64)()
    count = _kernel32.GetConsoleProcessList(found, len(found))
    return list(found[:count]) if count <= len(found) else []


def tell(text: str, console: Sequence[int] = ()) -> None:
    """Write on the console of one of these processes. If none is left, show a message box. This does not wait."""
    nowhere = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with suppress(OSError):
        _start_detached([*_THIS_SCRIPT, "tell", text[:2000], *map(str, console)], **nowhere)


def _tell(text: str, *console: str) -> None:
    if any(_kernel32.AttachConsole(int(process)) for process in console):
        with suppress(OSError), open("CONOUT$", "w", encoding="utf-8", errors="replace") as screen:  # noqa: PTH123
            print(f"\n{text}", file=screen, flush=True)
            return
    ctypes.WinDLL("user32").MessageBoxW(None, text, "hil", MB_ICONWARNING | MB_SYSTEMMODAL | MB_SETFOREGROUND)


def _start(launcher: str, *arguments: str) -> None:
    # The variable tells the real Python which virtual environment it is in, as the launcher would.
    environment = os.environ | ({"__PYVENV_LAUNCHER__": launcher} if launcher != _PYTHON else {})
    print(_start_detached([_PYTHON, *arguments], stdin=0, stdout=1, stderr=2, env=environment).pid)


if __name__ == "__main__":
    if sys.argv[1] == "start":
        _start(*sys.argv[2:])
    else:
        _tell(*sys.argv[2:])
