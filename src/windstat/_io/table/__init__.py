"""The table reader, in stages.

`documents` unpacks a file. `layout` finds its table, `columns` says what each column holds, and
`choice` picks the wind. `body` loads the cells, `wind`, `times` and `places` parse them, and
`record` gathers the outcome. `reader` runs this over all files, and `assemble` joins the records.
What holds for the files of one provider alone is declared in `providers`.
"""
