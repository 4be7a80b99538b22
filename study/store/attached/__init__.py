"""What a store holds beside the arrays of its cells: sweep files, and solutions.

Each is a file or a folder that is named by its content, and never changes. It is written before
anything names it, and deleted only once nothing does.
"""
