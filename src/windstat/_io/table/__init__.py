"""The table reader, in stages.

`documents` unpacks and decodes a file. `layout` finds its table, `columns` says what each column
holds, and `choice` picks the wind. `values`, `times` and `places` parse the cells, and `record`
gathers them. `identity` and `assemble` join the records of all files into one Dataset.
"""
