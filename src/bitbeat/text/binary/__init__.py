"""Tables in binary files: Parquet, SPSS, Stata and MATLAB. Each gives its cells as text, as other tables do."""
