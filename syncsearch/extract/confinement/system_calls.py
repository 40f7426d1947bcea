"""The Linux system calls that a confined worker may make, with their numbers from the kernel's `unistd.h`."""

from typing import NamedTuple


class Numbers(NamedTuple):
    """A call's number on each architecture. The fields are named as `uname` names the machine."""

    x86_64: int
    aarch64: int | None  # None for an old call that only x86 still has


ALLOWED = {
    # Descriptors that are open already, and pipes.
    "read": Numbers(0, 63),
    "write": Numbers(1, 64),
    "readv": Numbers(19, 65),
    "writev": Numbers(20, 66),
    "pread64": Numbers(17, 67),
    "lseek": Numbers(8, 62),
    "close": Numbers(3, 57),
    "close_range": Numbers(436, 436),
    "dup": Numbers(32, 23),
    "dup2": Numbers(33, None),
    "dup3": Numbers(292, 24),
    "pipe": Numbers(22, None),
    "pipe2": Numbers(293, 59),
    "ftruncate": Numbers(77, 46),
    "fadvise64": Numbers(221, 223),
    "poll": Numbers(7, None),
    "ppoll": Numbers(271, 73),
    "select": Numbers(23, None),
    "pselect6": Numbers(270, 72),
    "epoll_create1": Numbers(291, 20),
    "epoll_ctl": Numbers(233, 21),
    "epoll_wait": Numbers(232, None),
    "epoll_pwait": Numbers(281, 22),
    "eventfd2": Numbers(290, 19),
    # Looking at files. Landlock decides which may be listed or run.
    "stat": Numbers(4, None),
    "fstat": Numbers(5, 80),
    "lstat": Numbers(6, None),
    "newfstatat": Numbers(262, 79),
    "statx": Numbers(332, 291),
    "statfs": Numbers(137, 43),
    "fstatfs": Numbers(138, 44),
    "access": Numbers(21, None),
    "faccessat": Numbers(269, 48),
    "faccessat2": Numbers(439, 439),
    "readlink": Numbers(89, None),
    "readlinkat": Numbers(267, 78),
    "getdents64": Numbers(217, 61),
    "getcwd": Numbers(79, 17),
    "chdir": Numbers(80, 49),
    "execve": Numbers(59, 221),
    # Memory. Under SELinux, ctypes needs memfd_create for its callbacks.
    "brk": Numbers(12, 214),
    "mmap": Numbers(9, 222),
    "munmap": Numbers(11, 215),
    "mremap": Numbers(25, 216),
    "mprotect": Numbers(10, 226),
    "madvise": Numbers(28, 233),
    "mbind": Numbers(237, 235),
    "membarrier": Numbers(324, 283),
    "memfd_create": Numbers(319, 279),
    # Threads and children.
    "futex": Numbers(202, 98),
    "set_robust_list": Numbers(273, 99),
    "set_tid_address": Numbers(218, 96),
    "rseq": Numbers(334, 293),
    "arch_prctl": Numbers(158, None),
    "prctl": Numbers(157, 167),
    "fork": Numbers(57, None),
    "vfork": Numbers(58, None),
    "wait4": Numbers(61, 260),
    "waitid": Numbers(247, 95),
    "exit": Numbers(60, 93),
    "exit_group": Numbers(231, 94),
    "sched_yield": Numbers(24, 124),
    "sched_getaffinity": Numbers(204, 123),
    # Its own signals, and time.
    "rt_sigaction": Numbers(13, 134),
    "rt_sigprocmask": Numbers(14, 135),
    "rt_sigreturn": Numbers(15, 139),
    "sigaltstack": Numbers(131, 132),
    "restart_syscall": Numbers(219, 128),
    "alarm": Numbers(37, None),
    "setitimer": Numbers(38, 103),
    "nanosleep": Numbers(35, 101),
    "clock_nanosleep": Numbers(230, 115),
    "clock_gettime": Numbers(228, 113),
    "clock_getres": Numbers(229, 114),
    "gettimeofday": Numbers(96, 169),
    "time": Numbers(201, None),
    "times": Numbers(100, 153),
    # Facts about itself and the machine.
    "getpid": Numbers(39, 172),
    "getppid": Numbers(110, 173),
    "gettid": Numbers(186, 178),
    "getuid": Numbers(102, 174),
    "geteuid": Numbers(107, 175),
    "getgid": Numbers(104, 176),
    "getegid": Numbers(108, 177),
    "getrlimit": Numbers(97, 163),
    "getrusage": Numbers(98, 165),
    "getpriority": Numbers(140, 141),
    "getcpu": Numbers(309, 168),
    "getrandom": Numbers(318, 278),
    "uname": Numbers(63, 160),
    "sysinfo": Numbers(99, 179),
}

# These are allowed only with certain arguments, which `seccomp` lists.
RESTRICTED = {
    "open": Numbers(2, None),
    "openat": Numbers(257, 56),
    "clone": Numbers(56, 220),
    "kill": Numbers(62, 129),
    "tgkill": Numbers(234, 131),
    "prlimit64": Numbers(302, 261),
    "fcntl": Numbers(72, 25),
    "ioctl": Numbers(16, 29),
}
