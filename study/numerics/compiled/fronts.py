"""Gathering the blocks of the joined system, which are many and small."""

from cython.cimports.study.numerics.compiled.types import ByColumns, Index

from study.numerics.core.arrays import Array


def add_blocks(quarters: list[Array], blocks: list[tuple[Array, list[tuple[int, int]]]]) -> None:
    """Add square blocks to a front, which is kept as its four `quarters`, row by row. All are in
    Fortran's order.

    A block comes with the runs in which its rows, and its columns, go into the front. Each run is
    a first place and a count, and lies within one quarter. Further columns are left out.
    """
    pivots: ByColumns = quarters[0]
    right: ByColumns = quarters[1]
    below: ByColumns = quarters[2]
    rest: ByColumns = quarters[3]
    split: Index = pivots.shape[0]
    block: ByColumns
    target: ByColumns
    first_row: Index
    rows: Index
    first_column: Index
    columns: Index
    for block, runs in blocks:
        column: Index = 0
        for first_column, columns in runs:
            row: Index = 0
            left = first_column if first_column < split else first_column - split
            for first_row, rows in runs:
                top = first_row if first_row < split else first_row - split
                if first_row < split:
                    target = pivots if first_column < split else right
                else:
                    target = below if first_column < split else rest
                for j in range(columns):
                    for i in range(rows):
                        target[top + i, left + j] += block[row + i, column + j]
                row += rows
            column += columns
