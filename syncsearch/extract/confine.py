"""Limits that a worker puts on itself: bounded memory, and no core dump, which would put plaintext on a disk."""

import contextlib
import ctypes
import os
import sys
import threading
import time

from syncsearch.extract.pipe import EXIT_OUT_OF_MEMORY

if sys.platform == "win32":

    class _JobLimits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

        _fields_ = (
            ("time_limits", ctypes.c_int64 * 2),
            ("flags", ctypes.c_uint32),
            ("working_set", ctypes.c_size_t * 2),
            ("process_count", ctypes.c_uint32),
            ("affinity", ctypes.c_size_t),
            ("classes", ctypes.c_uint32 * 2),
            ("io_counters", ctypes.c_uint64 * 6),
            ("process_memory", ctypes.c_size_t),
            ("other_memory", ctypes.c_size_t * 3),
        )

    def confine(memory: int) -> None:
        """Puts this process in a job with a limit on memory, and turns off the dialogs and reports of a crash."""
        no_error_dialogs = 0x8003  # SEM_FAILCRITICALERRORS, SEM_NOGPFAULTERRORBOX and SEM_NOOPENFILEERRORBOX
        limit_memory = 0x100  # JOB_OBJECT_LIMIT_PROCESS_MEMORY
        die_on_exception = 0x400  # JOB_OBJECT_LIMIT_DIE_ON_UNHANDLED_EXCEPTION
        extended_limits = 9  # JobObjectExtendedLimitInformation
        kernel = ctypes.WinDLL("kernel32")
        kernel.SetErrorMode(no_error_dialogs)
        kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits = _JobLimits(flags=limit_memory | die_on_exception, process_memory=memory)
        kernel.SetInformationJobObject(job, extended_limits, ctypes.byref(limits), ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))

else:
    import resource

    def confine(memory: int) -> None:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if sys.platform == "linux":
            # A crash reporter that takes cores through a pipe is not bound by the limit above.
            set_dumpable = 4
            ctypes.CDLL(None).prctl(set_dumpable, 0, 0, 0, 0)
            with contextlib.suppress(ValueError):  # the limit in force is lower already
                resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
        else:
            threading.Thread(target=_watch_memory, args=(memory,), daemon=True).start()

    def _watch_memory(memory: int) -> None:
        """Ends the process once it has used more than `memory` bytes. macOS accepts such a limit, but ignores it."""
        while resource.getrusage(resource.RUSAGE_SELF).ru_maxrss <= memory:
            time.sleep(0.1)
        os._exit(EXIT_OUT_OF_MEMORY)
