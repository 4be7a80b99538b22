# The C types of the compiled modules. An array whose name starts with New is written to, and must
# be contiguous. The others are only read, and may have any strides.

ctypedef Py_ssize_t Index
ctypedef double complex Complex

ctypedef const Py_ssize_t[:] Indices
ctypedef const double[:] Reals
ctypedef const double[:, :] RealTable
ctypedef const double complex[:] Complexes
ctypedef const double complex[:, :] ComplexTable
ctypedef const double complex[:, :, :] ComplexBlock

# A matrix in Fortran's order, as LAPACK takes it.
ctypedef double[::1, :] ByColumns

ctypedef unsigned char[::1] NewFlags
ctypedef Py_ssize_t[::1] NewIndices
ctypedef double[::1] NewReals
ctypedef double[:, ::1] NewRealTable
ctypedef double[:, :, ::1] NewRealBlock
ctypedef double complex[::1] NewComplexes
ctypedef double complex[:, ::1] NewComplexTable
ctypedef double complex[:, :, ::1] NewComplexBlock


cdef inline double dot(Complex a, Complex b) noexcept:
    """The scalar product of vectors that are written as complex numbers."""
    return a.real * b.real + a.imag * b.imag


cdef inline Complex point(double x, double y) noexcept:
    """x + iy, with no product that could turn an infinity into NaN."""
    cdef Complex z
    z.real, z.imag = x, y
    return z
