"""Rows of float32 or float64 values, behind one type so that each kernel is written once."""

from libc.stdint cimport uint8_t

from support.span cimport Span, readable


cdef extern from "training/scan.h" nogil:
    float _distance_floats "lavq_distance_floats" (const float* left, const float* right, size_t dimensions)
    double _distance_doubles "lavq_distance_doubles" (const double* left, const double* right, size_t dimensions)


cdef struct Table:
    uint8_t* start
    size_t rows
    size_t columns
    bint doubles


cdef inline Table table_of(object view) except *:
    """`view` is a memoryview of a two-dimensional array."""
    cdef Span span = readable(view)
    cdef size_t rows, columns
    cdef bint doubles = view.format == "d"
    rows, columns = view.shape
    if not doubles and view.format != "f":
        raise TypeError("a table holds float32 or float64")
    return Table(span.start, rows, columns, doubles)


cdef inline size_t row_bytes(Table table) noexcept nogil:
    return table.columns * (sizeof(double) if table.doubles else sizeof(float))


cdef inline void* row_start(Table table, size_t row) noexcept nogil:
    return table.start + row * row_bytes(table)


cdef inline double value_at(Table table, size_t row, size_t column) noexcept nogil:
    if table.doubles:
        return (<double*>table.start)[row * table.columns + column]
    return (<float*>table.start)[row * table.columns + column]


cdef inline void set_value(Table table, size_t row, size_t column, double value) noexcept nogil:
    if table.doubles:
        (<double*>table.start)[row * table.columns + column] = value
    else:
        (<float*>table.start)[row * table.columns + column] = <float>value


cdef inline double squared_distance(Table table, size_t row, size_t other) noexcept nogil:
    if table.doubles:
        return _distance_doubles(<double*>row_start(table, row), <double*>row_start(table, other), table.columns)
    return _distance_floats(<float*>row_start(table, row), <float*>row_start(table, other), table.columns)


cdef inline void move_towards(Table table, size_t row, Table goals, size_t goal, double share) noexcept nogil:
    cdef size_t column
    cdef double value
    for column in range(table.columns):
        value = value_at(table, row, column)
        set_value(table, row, column, value + share * (value_at(goals, goal, column) - value))
