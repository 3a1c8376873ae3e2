cdef extern from "support/knobs.h" nogil:
    int K[128]
