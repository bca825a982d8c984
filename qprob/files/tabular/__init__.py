"""Numbers and labels from CSV, TSV, xlsx and .npy files.

`read.read_numbers` goes through these steps:

1. `delimited`, `workbooks` or `arrays` turns the file into rows of text cells.
2. `headers` drops a title and finds the header. `evidence` judges one that is made of numbers.
3. `rows` transposes a horizontal table, or picks the row that the user chose. From then on, each
   row is an outcome.
4. `columns` chooses the columns of numbers and of labels.
5. `cells` parses the numbers, and `totals` finds the rows that only sum up the others.

No step guesses silently. Where a file has two readings, the error or the warning names the option
of `options.ReadOptions` that settles it.
"""
