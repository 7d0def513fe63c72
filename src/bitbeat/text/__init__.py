"""Files as people save them: bytes to text, text to cells, cells to numbers and times.

`table.read_table` and `table.TableFile` read delimited text or a workbook as a `TextColumn` for each column.
`numbers.numbers` and `times.parse_times` convert a column. `decoding.read_text` reads a small file whole, and
`units.parse_step` reads a duration. Throughout, `label` is a file's name in messages, and a fault is a DataError.
"""
