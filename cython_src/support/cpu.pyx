"""Which build of a kernel this process should load."""

from support.machine cimport use_avx2


def wants_avx2():
    return use_avx2()
