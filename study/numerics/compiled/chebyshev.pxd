from study.numerics.compiled.types cimport Complex, ComplexBlock, Index

cdef Complex series(ComplexBlock jets, Index panel, Index derivative, double fraction) noexcept

cdef double root(
    ComplexBlock jets,
    Index panel,
    Index derivative,
    Complex origin,
    Complex direction,
    double low,
    double high,
    double before,
    double after,
) noexcept
