# A matrix, row by row. Rows run along y and columns along x.
uint32 rows
uint32 columns
float64[] values
