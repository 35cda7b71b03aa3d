"""The table reader, in stages.

`documents` unpacks a file. `layout` finds its table, `columns` says what each column holds, and
`choice` picks the wind. `body` loads the cells; `speeds`, `directions`, `times` and `places` parse
them, and `record` gathers the outcome. `reader` runs this over all files, and `assemble` joins
their records into one Dataset.
"""
