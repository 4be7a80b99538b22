"""Patches that keep their whole space of functions, for problems in time and for eigenvalues.

A steady solve reduces each patch to the functions that nearly solve Lv = 0. Those cannot follow
ρ·u_t + Lu = f, and as a very small time step that solve is unstable. So here the patches are joined
on their whole spaces, by the hybridised form of the same interior penalty. Read `element`,
`skeleton`, `forms` and `system` in that order.
"""
