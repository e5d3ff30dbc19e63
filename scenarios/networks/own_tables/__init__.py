"""A network in gridheal's own tables: a folder of CSV files, or a workbook."""
