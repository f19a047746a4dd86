"""Tables as laboratories save them: one reader for CSV, TSV and xlsx, and the writer of results."""
