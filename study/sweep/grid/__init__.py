"""The cells of a sweep as a grid of axes, cases and rules, and how two grids become one."""
