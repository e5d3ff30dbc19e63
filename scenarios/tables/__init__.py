"""Tables as people save them: text, CSV files, workbooks, headings and dates."""
