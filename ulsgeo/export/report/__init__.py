"""The report, its charts and the workbook."""
