"""Vectors laid out for searching: eight to a panel, one in each lane.

A panel is one row of a Table: eight values for each coordinate, then eight names, then eight lightnesses.
A match costs the squared distance over the sum of both lightnesses. A cluster's lightness is one over its size, which
makes that the error added by a merge (Equitz, equation 13). A codeword's is 0 and a plain vector's 1, which leaves
the squared distance. Equal costs go to the lower name. An empty lane is infinitely far away.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from training.table cimport Table, row_start, set_value, value_at


cdef extern from "training/scan.h" nogil:
    enum:
        LANES "LAVQ_PANEL_LANES"

    ctypedef struct Match "lavq_match":
        double cost
        int64_t name  # -1 if there is none

    ctypedef struct Query "lavq_query":
        const void* vector
        size_t dimensions
        double lightness
        int64_t skipped_name

    ctypedef Match (*Scan "lavq_scan")(const Query* query, const void* panels, size_t panel_count) noexcept nogil

    Scan choose_scan "lavq_choose_scan" (bint doubles)


cdef enum:
    NO_NAME = -1


cdef inline Query plain_query(Table vectors, size_t row) noexcept nogil:
    return Query(row_start(vectors, row), vectors.columns, 1, NO_NAME)


cdef inline size_t panels_for(size_t count) noexcept nogil:
    return (count + LANES - 1) // LANES


cdef inline void fill_lane(Table panels, size_t place, Table vectors, size_t row, double lightness) noexcept nogil:
    """Copy a vector in. Its name is its place."""
    cdef size_t panel = place // LANES, lane = place % LANES, column
    for column in range(vectors.columns):
        set_value(panels, panel, column * LANES + lane, value_at(vectors, row, column))
    set_value(panels, panel, vectors.columns * LANES + lane, place)
    set_value(panels, panel, (vectors.columns + 1) * LANES + lane, lightness)


cdef inline void empty_lane(Table panels, size_t place) noexcept nogil:
    set_value(panels, place // LANES, place % LANES, INFINITY)
