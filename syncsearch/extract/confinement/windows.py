"""Confinement on Windows: a job object, and low integrity.

A process of low integrity cannot write to the user's files or registry keys, open the user's other processes, or read
what `hide` has marked. It can still read other files and use the network. Only an AppContainer would stop that, and one
can start only from an installation that grants it access.
"""

import ctypes
import sys

from syncsearch.extract.confinement.gaps import Gap
from syncsearch.extract.confinement.readable import Readable

assert sys.platform == "win32"  # tells mypy to skip the rest elsewhere

ADVICE = ""

_NO_ERROR_DIALOGS = 0x8003  # SEM_FAILCRITICALERRORS, SEM_NOGPFAULTERRORBOX and SEM_NOOPENFILEERRORBOX
_JOB_EXTENDED_LIMITS = 9
_LIMIT_PROCESS_MEMORY, _DIE_ON_UNHANDLED_EXCEPTION, _KILL_ON_JOB_CLOSE = 0x100, 0x400, 0x2000
_TOKEN_ADJUST_DEFAULT = 0x80
_TOKEN_INTEGRITY_LEVEL = 25
_GROUP_INTEGRITY = 0x20
_LOW_INTEGRITY_SID = "S-1-16-4096"
# A mandatory label that files and directories inherit: no reading and no writing from below medium integrity.
_PRIVATE_LABEL = "S:(ML;OICI;NRNW;;;ME)"
_SDDL_REVISION, _FILE_OBJECT, _LABEL_SECURITY_INFORMATION = 1, 1, 0x10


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


class _MandatoryLabel(ctypes.Structure):
    """TOKEN_MANDATORY_LABEL."""

    _fields_ = (("sid", ctypes.c_void_p), ("attributes", ctypes.c_uint32))


def limit_memory(memory: int) -> None:
    kernel = ctypes.WinDLL("kernel32")
    kernel.SetErrorMode(_NO_ERROR_DIALOGS)  # a crash report would hold plaintext
    _join_job(kernel, _this_process(kernel), memory)


def confine(readable: Readable) -> Gap:
    kernel = ctypes.WinDLL("kernel32")
    return expected_gaps() if _lower_integrity(kernel, _this_process(kernel)) else Gap.ALL


def expected_gaps() -> Gap:
    """Other programs count as open because some listen on loopback, and the system's services answer at any level."""
    return Gap.READING | Gap.NETWORK | Gap.OTHER_PROGRAMS


def hide(directory: str) -> None:
    """Marks a directory and all in it as unreadable at low integrity. A disk without NTFS's labels stays as it is."""
    security = ctypes.WinDLL("advapi32")
    descriptor, label, flag = ctypes.c_void_p(), ctypes.c_void_p(), ctypes.c_int()
    parse = security.ConvertStringSecurityDescriptorToSecurityDescriptorW
    if parse(_PRIVATE_LABEL, _SDDL_REVISION, ctypes.byref(descriptor), None):
        security.GetSecurityDescriptorSacl(descriptor, ctypes.byref(flag), ctypes.byref(label), ctypes.byref(flag))
        security.SetNamedSecurityInfoW(directory, _FILE_OBJECT, _LABEL_SECURITY_INFORMATION, None, None, None, label)
        ctypes.WinDLL("kernel32").LocalFree(descriptor)


def _this_process(kernel: ctypes.WinDLL) -> ctypes.c_void_p:
    kernel.GetCurrentProcess.restype = ctypes.c_void_p
    return ctypes.c_void_p(kernel.GetCurrentProcess())


def _join_job(kernel: ctypes.WinDLL, process: ctypes.c_void_p, memory: int) -> None:
    """Limits the memory, and has any children end when this process does."""
    kernel.CreateJobObjectW.restype = ctypes.c_void_p
    job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
    flags = _LIMIT_PROCESS_MEMORY | _DIE_ON_UNHANDLED_EXCEPTION | _KILL_ON_JOB_CLOSE
    limits = _JobLimits(flags=flags, process_memory=memory)
    kernel.SetInformationJobObject(job, _JOB_EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits))
    kernel.AssignProcessToJobObject(job, process)


def _lower_integrity(kernel: ctypes.WinDLL, process: ctypes.c_void_p) -> bool:
    """Returns whether the process now has low integrity. It cannot raise it again."""
    security = ctypes.WinDLL("advapi32")
    token, sid = ctypes.c_void_p(), ctypes.c_void_p()
    if not security.ConvertStringSidToSidW(_LOW_INTEGRITY_SID, ctypes.byref(sid)):
        return False
    if not security.OpenProcessToken(process, _TOKEN_ADJUST_DEFAULT, ctypes.byref(token)):
        return False
    label = _MandatoryLabel(sid, _GROUP_INTEGRITY)
    size = ctypes.sizeof(label) + security.GetLengthSid(sid)
    is_lowered = security.SetTokenInformation(token, _TOKEN_INTEGRITY_LEVEL, ctypes.byref(label), size)
    kernel.CloseHandle(token)
    return bool(is_lowered)
